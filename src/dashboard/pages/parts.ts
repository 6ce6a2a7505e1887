import { readFileSync } from 'node:fs'
import { grouped } from '../../definition/plural.js'
import type { RowSet } from '../failing-rows.js'
import { type Content, Html, html } from '../html.js'

/** Where things lead: to other pages in the dashboard, and within the file in a report. */
export interface Links {
  readonly dataset: (name: string) => string
  readonly rule: (dataset: string, name: string) => string
  readonly update?: (updateId: number) => string
}

export const stylesheet = readFileSync(new URL('../assets/style.css', import.meta.url), 'utf8')
export const script = readFileSync(new URL('../assets/live.js', import.meta.url), 'utf8')

export function address(path: string, query: Readonly<Record<string, string | number | undefined>>): string {
  const pairs = Object.entries(query).flatMap(([name, value]): [string, string][] =>
    value === undefined || value === '' ? [] : [[name, String(value)]],
  )
  return `${path}?${new URLSearchParams(pairs)}`
}

/** A `live` page fetches itself again every few seconds. */
export function documentOf(title: string, crumbs: readonly Content[], body: Content, live = false): Html {
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · Sluice</title><link rel="icon" href="data:,"><style>${new Html(stylesheet)}</style></head>
<body><header><nav aria-label="Breadcrumb">${crumbs.map((crumb) => html`<span>${crumb}</span>`)}</nav></header>
<main>${body}</main>${live && html`<script>${new Html(script)}</script>`}</body></html>`
}

export function badge(word: string): Html {
  return html`<span class="badge ${word.toLowerCase()}">${word.toLowerCase().replaceAll('_', ' ')}</span>`
}

/** A heading that starts with `#` is that of a column of numbers. */
export function table(label: string, headings: readonly string[], rows: readonly (readonly Content[])[]): Html {
  const kind = (at: number): string => (headings[at]?.startsWith('#') ? 'number' : '')
  return html`<div class="scroll" tabindex="0" role="region" aria-label="${label}"><table>
<thead><tr>${headings.map((heading, at) => html`<th scope="col" class="${kind(at)}">${heading.replace(/^[# ]/, '')}</th>`)}</tr></thead>
<tbody>${rows.map((row) => html`<tr>${row.map((cell, at) => html`<td class="${kind(at)}">${cell}</td>`)}</tr>`)}</tbody></table></div>`
}

export function rowTable(label: string, { columns, isNumber, rows }: RowSet): Html {
  const cell = (value: string | null): Content =>
    value === null ? html`<i class="quiet">NULL</i>` : value.length > 300 ? `${value.slice(0, 300)}…` : value
  return table(
    label,
    columns.map((name, at) => `${isNumber[at] ? '#' : ' '}${name}`),
    rows.map((row) => row.map(cell)),
  )
}

export function figures(entries: Readonly<Record<string, number | string>>): Html {
  return html`<dl class="figures">${Object.entries(entries).map(([label, value]) => html`<div><dt>${label}</dt><dd>${typeof value === 'number' ? grouped(value) : value}</dd></div>`)}</dl>`
}

export function when(isoTime: string): string {
  return `${isoTime.slice(0, 19).replace('T', ' ')} UTC`
}

/** A bar for each update, oldest first. */
export function bars(points: readonly { value: number; label: string }[], size: 'small' | 'large'): Html {
  const highest = Math.max(Number.MIN_VALUE, ...points.map(({ value }) => value))
  const rectangles = points.map(({ value, label }, at) => {
    const height = Math.max(1, (value / highest) * 30)
    return html`<rect x="${(30 - points.length + at) * 5}" y="${30 - height}" width="4" height="${height}"><title>${label}</title></rect>`
  })
  return html`<svg class="bars ${size}" viewBox="0 0 150 30" preserveAspectRatio="none" role="img" aria-label="${
    points
      .slice(-5)
      .map(({ label }) => label)
      .join('; ') || 'no updates'
  }">${rectangles}</svg>`
}
