// Search, zoom and dragging for a pipeline's graph. What the visitor has set outlives a refresh of the page.
const views = []
const leastReadable = 0.72

function scrollToMiddle(node) {
  const box = node.closest('.scroll')
  const [inner, outer] = [node.getBoundingClientRect(), box.getBoundingClientRect()]
  box.scrollBy(
    inner.x - outer.x - (outer.width - inner.width) / 2,
    inner.y - outer.y - (outer.height - inner.height) / 2,
  )
}

function enliven(graph, view) {
  const [tools, box, svg] = ['.tools', '.scroll', 'svg'].map((selector) => graph.querySelector(selector))
  const [input, output] = [tools.querySelector('input'), tools.querySelector('output')]
  const [nodes, edges] = ['.node', '.edge'].map((selector) => [...svg.querySelectorAll(selector)])
  const { width, height } = svg.viewBox.baseVal
  const fitting = () => Math.min(1, box.clientWidth / width)
  let matches = []

  function zoom(scale) {
    const [x, y] = [
      (box.scrollLeft + box.clientWidth / 2) / box.scrollWidth,
      (box.scrollTop + box.clientHeight / 2) / box.scrollHeight,
    ]
    view.scale = scale
    svg.setAttribute('width', Math.floor(width * scale))
    svg.setAttribute('height', Math.floor(height * scale))
    box.scrollTo(x * box.scrollWidth - box.clientWidth / 2, y * box.scrollHeight - box.clientHeight / 2)
  }

  function centre(node) {
    if (!node) return
    if (view.scale < leastReadable) zoom(1)
    scrollToMiddle(node)
  }

  /** Brings out some nodes, their edges, and what those lead to. */
  function light(chosen) {
    const ids = new Set(chosen.map(({ dataset }) => dataset.node))
    const near = new Set(ids)
    for (const { classList, dataset } of edges)
      if (classList.toggle('lit', ids.has(dataset.from) || ids.has(dataset.to))) near.add(dataset.from).add(dataset.to)
    for (const { classList, dataset } of nodes) classList.toggle('dim', view.text !== '' && !near.has(dataset.node))
  }

  function search() {
    view.text = input.value
    const fits = (name) => name.toLowerCase().includes(view.text.trim().toLowerCase())
    matches = view.text === '' ? [] : nodes.filter(({ dataset }) => fits(dataset.name))
    for (const node of nodes) node.classList.toggle('match', matches.includes(node))
    for (const link of graph.parentElement.querySelectorAll('[data-of]'))
      link.closest('tr').hidden = !fits(link.dataset.of)
    output.value = view.text === '' ? '' : `${matches.length} found`
    light(matches)
  }

  input.addEventListener('input', () => {
    search()
    view.at = 0
    centre(matches[0])
  })
  input.addEventListener('keydown', ({ key }) => key === 'Enter' && centre(matches[++view.at % matches.length]))
  tools.addEventListener('click', ({ target }) => {
    const whole = Math.min(fitting(), (Number.parseFloat(getComputedStyle(box).maxHeight) - 4) / height)
    const scale = { in: Math.min(2, view.scale * 1.3), out: Math.max(whole, view.scale / 1.3), fit: whole }[
      target.dataset.zoom
    ]
    if (scale) zoom(scale)
  })
  for (const event of ['pointerover', 'focusin'])
    box.addEventListener(event, ({ target }) => {
      const node = target.closest('.node') ?? target.closest('a')?.firstElementChild
      light(node ? [node, ...matches] : matches)
    })
  box.addEventListener('pointerleave', () => light(matches))
  svg.addEventListener('pointermove', ({ buttons, pointerType, movementX, movementY }) => {
    if (buttons === 1 && pointerType === 'mouse') box.scrollBy(-movementX, -movementY)
  })

  const isNew = view.scale === undefined
  tools.hidden = false
  input.value = view.text
  zoom(view.scale ?? (fitting() >= leastReadable ? fitting() : 0.85))
  search()
  if (!isNew) return
  const urgent = svg.querySelector('.node.failed, .node.running')
  centre(urgent ?? nodes[0])
  if (!urgent && box.clientWidth > 600) box.scrollLeft = 0
}

function enlivenAll() {
  for (const [at, graph] of document.querySelectorAll('.graph:has(.tools)').entries()) {
    views[at] ??= { text: '', at: 0 }
    enliven(graph, views[at])
  }
}

enlivenAll()
for (const node of document.querySelectorAll('.node.current')) scrollToMiddle(node)
document.addEventListener('refreshed', enlivenAll)
