// Says how long ago each time was, and unfolds what a link leads to.
const words = new Intl.RelativeTimeFormat('en')
const units = { day: 86_400, hour: 3600, minute: 60 }

function showAges() {
  document.body.classList.add('with-ages')
  for (const time of document.querySelectorAll('time')) {
    const seconds = (Date.now() - Date.parse(time.dateTime)) / 1000
    const unit = Object.keys(units).find((name) => seconds >= units[name])
    time.textContent = unit ? words.format(-Math.floor(seconds / units[unit]), unit) : 'just now'
  }
}

function unfold(hash) {
  const target = document.getElementById(hash.slice(1))
  for (let around = target; around; around = around.parentElement) if (around.matches('details')) around.open = true
  target?.scrollIntoView()
}

showAges()
unfold(location.hash)
setInterval(showAges, 10_000)
document.addEventListener('refreshed', showAges)
addEventListener('hashchange', () => unfold(location.hash))
