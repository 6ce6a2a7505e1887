import { grouped } from '../../definition/plural.js'
import { shortened } from '../../definition/shortened.js'
import type { RowSet } from '../failing-rows.js'
import { type Content, type Html, html } from '../html.js'

/** Where things lead: to other pages in the dashboard, and within the file in a report. */
export interface Links {
  readonly dataset: (name: string) => string
  readonly rule: (dataset: string, name: string) => string
  readonly update?: (updateId: number) => string
}

export function address(path: string, query: Readonly<Record<string, string | number | undefined>>): string {
  const pairs = Object.entries(query).flatMap(([name, value]): [string, string][] =>
    value === undefined || value === '' ? [] : [[name, String(value)]],
  )
  return `${path}?${new URLSearchParams(pairs)}`
}

/** A word's tone is its class in the stylesheet. */
export function badge(word: string, tone = word.toLowerCase()): Html {
  return html`<span class="badge ${tone}">${inWords(word)}</span>`
}

export function inWords(code: string): string {
  return code.toLowerCase().replaceAll('_', ' ')
}

export function fold(summary: Content, body: Content, open = false): Html {
  return html`<details${open && html` open`}><summary>${summary}</summary>${body}</details>`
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
    value === null ? html`<i class="quiet">NULL</i>` : shortened(value, 300)
  return table(
    label,
    columns.map((name, at) => `${isNumber[at] ? '#' : ' '}${name}`),
    rows.map((row) => row.map(cell)),
  )
}

/** Each is a value, or a value and a note on it. */
export function figures(entries: Readonly<Record<string, number | string | readonly [Content, Content]>>): Html {
  return html`<dl class="figures">${Object.entries(entries).map(([label, entry]) => {
    const [value, note] = typeof entry === 'object' ? entry : [entry]
    return html`<div><dt>${label}</dt><dd>${typeof value === 'number' ? grouped(value) : value}</dd>${note && html`<dd class="note">${note}</dd>`}</div>`
  })}</dl>`
}

/** A line of small facts under a heading. */
export function facts(parts: readonly Content[]): Html {
  return html`<p class="quiet">${parts.filter(Boolean).map((part, at) => [at > 0 && ' · ', part])}</p>`
}

export function updateLink(updateId: number, links: Links): Content {
  return links.update ? html`<a href="${links.update(updateId)}">${updateId}</a>` : updateId
}
