import { type Html, html } from '../html.js'
import type { Run } from '../runs.js'
import { inWords, type Links } from './parts.js'
import { when } from './times.js'

export interface Point {
  readonly run: Pick<Run, 'updateId' | 'status' | 'loggedAt'>
  readonly value: number
  readonly label: string
}

export interface Scale {
  /** The smallest top of the axis, whose half is still a value that can occur. */
  readonly least: number
  readonly tick: (value: number) => string
}

const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 })

export const scales = {
  rows: { least: 2, tick: (value) => compact.format(value) },
  share: { least: 0.0002, tick: (value) => `${compact.format(value * 100)}%` },
  time: { least: 2, tick: (ms) => (ms > 0 && ms < 1000 ? `${ms} ms` : `${compact.format(ms / 1000)} s`) },
} satisfies Record<string, Scale>

const [top, bottom, leastSlots] = [8, 108, 6]

const percent = (share: number): string => `${(share * 100).toFixed(2)}%`

function roundedUp(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(value))
  return unit * ([1, 2, 3, 4, 6, 8].find((step) => step * unit >= value && step * unit !== 3) ?? 10)
}

/** A bar for each update, oldest first. Widths are percentages, so that the text keeps its size on any screen. */
export function chart(caption: string, points: readonly Point[], scale: Scale, links: Links): Html {
  if (points.length === 0) return html``
  const most = Math.max(...points.map(({ value }) => value))
  const highest = roundedUp(most > 0 ? Math.max(scale.least, most) : scale === scales.share ? 0.01 : scale.least)
  const slot = 1 / Math.max(leastSlots, points.length)
  const grid = [0, 0.5, 1].map((part) => {
    const y = bottom - part * (bottom - top)
    return html`<line x2="100%" y1="${y}" y2="${y}"/><text class="y" x="-6" y="${y + 4}">${scale.tick(Number((part * highest).toPrecision(3)))}</text>`
  })
  const bars = points.map(({ run: { updateId, status, loggedAt }, value, label }, at) => {
    const height = value > 0 ? Math.max(2, (value / highest) * (bottom - top)) : 1
    const title = `${when(loggedAt)}, update ${updateId}${status === 'COMPLETED' ? '' : ` (${inWords(status)})`}: ${label}`
    const bar = html`<g class="bar ${status.toLowerCase()}"><title>${title}</title><rect class="slot" x="${percent(at * slot)}" width="${percent(slot)}" y="${top}" height="${bottom - top}"/><rect x="${percent((at + 0.12) * slot)}" width="${percent(0.76 * slot)}" y="${(bottom - height).toFixed(1)}" height="${height.toFixed(1)}"/></g>`
    return links.update ? html`<a href="${links.update(updateId)}" tabindex="-1">${bar}</a>` : bar
  })
  return html`<figure><figcaption>${caption} <span class="unit">by update, UTC</span></figcaption><div class="chart"><svg height="146" role="group" aria-label="${caption}">${grid}${bars}${timeAxis(points, slot)}</svg></div></figure>`
}

/** The first, the last and the middle one, as far as there is room on a phone. */
function timeAxis(points: readonly Point[], slot: number): Html[] {
  const last = points.length - 1
  const middle = last >> 1
  const marked = [last * slot >= 0.3 && 0, middle * slot >= 0.3 && middle, last].filter((at) => at !== false)
  return marked.map((at) => {
    const [day, time] = when(points[at]?.run.loggedAt ?? 0).split(' ')
    const x = percent((at + 0.5) * slot)
    return html`<line x1="${x}" x2="${x}" y1="${bottom}" y2="${bottom + 5}"/><text class="x" x="${x}" y="${bottom + 18}">${time}</text><text class="x" x="${x}" y="${bottom + 32}">${day}</text>`
  })
}

/** The shape of a chart, for a table's cell. */
export function sparkline(points: readonly Point[], scale: Scale): Html {
  const [first, last] = [points[0], points.at(-1)]
  if (!first || !last) return html``
  const most = Math.max(...points.map(({ value }) => value))
  const strokes = points.map(
    ({ value }, at) => `M${at * 4 + 2} 20v-${Math.max(1, Math.round((value / (most || 1)) * 20))}`,
  )
  const title = `From ${when(first.run.loggedAt)} to ${when(last.run.loggedAt)}, at most ${scale.tick(most)}`
  return html`<svg class="sparkline" width="120" height="20" role="img"><title>${title}</title><path d="${strokes.slice(0, -1).join('')}"/><path class="last" d="${strokes.at(-1)}"/></svg>`
}
