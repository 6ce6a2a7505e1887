import { readFileSync } from 'node:fs'
import { type Content, Html, html } from '../html.js'

const asset = (name: string): string => readFileSync(new URL(`../assets/${name}`, import.meta.url), 'utf8')

export const stylesheet = ['style.css', 'drawings.css'].map(asset).join('')
// The blocks keep each file's names to itself. Every page can be read without them.
export const script = ['page.js', 'graph.js', 'live.js'].map((name) => `{\n${asset(name)}}\n`).join('')

/** A `live` page fetches itself again every few seconds. */
export function documentOf(title: string, crumbs: readonly Content[], body: Content, live = false): Html {
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · Sluice</title><link rel="icon" href="data:,"><style>${new Html(stylesheet)}</style></head>
<body><header><nav aria-label="Breadcrumb">${crumbs.map((crumb) => html`<span>${crumb}</span>`)}</nav></header>
${live && html`<p class="stale" role="status" hidden>The dashboard does not answer, so this page may be out of date.</p>`}
<main${live && html` data-live`}>${body}</main><script type="module">${new Html(script)}</script></body></html>`
}
