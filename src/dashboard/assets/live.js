// Keeps the page current without a reload. The focus, the folds and the scroll positions stay as they were.
const main = document.querySelector('main')
const all = (selector) => [...main.querySelectorAll(selector)]
const identity = (element) => [element.tagName, element.getAttribute('href') ?? element.ariaLabel].join()
const alike = (element) =>
  all('a, input, button, summary, [tabindex]').filter((each) => identity(each) === identity(element))
let shown

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(40_000) })
  if (!response.ok) throw new Error(response.statusText)
  const text = await response.text()
  if (text === shown || !getSelection().isCollapsed) return
  shown = text
  const { activeElement } = document
  const focused = alike(activeElement).indexOf(activeElement)
  const scrolled = all('.scroll').map(({ scrollLeft, scrollTop }) => [scrollLeft, scrollTop])
  const unfolded = all('details').map(({ open }) => open)
  const { scrollX, scrollY } = window
  main.replaceChildren(...new DOMParser().parseFromString(text, 'text/html').querySelector('main').childNodes)
  for (const [at, fold] of all('details').entries()) fold.open = unfolded[at] ?? fold.open
  document.dispatchEvent(new Event('refreshed'))
  for (const [at, box] of all('.scroll').entries()) box.scrollTo(...(scrolled[at] ?? [0, 0]))
  scrollTo(scrollX, scrollY)
  const successor = alike(activeElement)[focused]
  successor?.focus({ preventScroll: true })
  if (activeElement.matches('input'))
    successor?.setSelectionRange?.(activeElement.selectionStart, activeElement.selectionEnd)
}

async function keepFresh() {
  if (!document.hidden)
    document.querySelector('.stale').hidden = await refresh().then(
      () => true,
      () => false,
    )
  setTimeout(keepFresh, main.querySelector('.running') ? 1000 : 3000)
}

if (main.hasAttribute('data-live')) setTimeout(keepFresh, 1000)
