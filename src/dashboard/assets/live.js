// Keeps the page current without a reload. The focus and the scroll positions stay where they were.
const main = document.querySelector('main')
let shown = main.innerHTML

async function refresh() {
  const response = await fetch(location.href)
  if (!response.ok) return
  const fresh = new DOMParser().parseFromString(await response.text(), 'text/html').querySelector('main')
  if (fresh.innerHTML === shown) return
  shown = fresh.innerHTML
  const focusable = () => [...main.querySelectorAll('a, [tabindex]')]
  const focused = focusable().indexOf(document.activeElement)
  const scrolled = [...main.querySelectorAll('.scroll')].map(({ scrollLeft, scrollTop }) => [scrollLeft, scrollTop])
  main.replaceChildren(...fresh.childNodes)
  for (const [at, box] of main.querySelectorAll('.scroll').entries()) box.scrollTo(...(scrolled[at] ?? [0, 0]))
  focusable()[focused]?.focus({ preventScroll: true })
}

async function keepFresh() {
  if (!document.hidden) await refresh().catch(() => {})
  setTimeout(keepFresh, main.querySelector('.running') ? 1000 : 3000)
}
setTimeout(keepFresh, 1000)
