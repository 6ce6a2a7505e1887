import { type Html, html } from '../html.js'

/** Of an ISO text, or of milliseconds since 1970. */
export function when(time: string | number): string {
  return `${new Date(time).toISOString().slice(0, 19).replace('T', ' ')} UTC`
}

/** The browser fills it in, so that it stays true in a report that is opened days later. */
export function age(time: string | number): Html {
  return html`<time datetime="${new Date(time).toISOString()}" title="${when(time)}">${when(time)}</time>`
}

export function duration(ms: number): string {
  if (ms < 999.5) return `${Math.round(ms)} ms`
  if (ms < 59_950) return `${(ms / 1000).toFixed(1)} s`
  const [seconds, minutes] = [Math.round(ms / 1000), Math.round(ms / 60_000)]
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${seconds % 60} s`
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`
}
