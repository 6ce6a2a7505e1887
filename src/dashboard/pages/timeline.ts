import { plural } from '../../definition/plural.js'
import { type Content, html } from '../html.js'
import type { PipelineView } from '../pipeline-view.js'
import { figures, fold, type Links, table } from './parts.js'
import { duration } from './times.js'
import { techniqueOf } from './wording.js'

const mostShown = 10

/** Where an update's time went: the four parts that add up to it, and then each dataset, the slowest first. */
export function timeline({ update, datasets }: PipelineView, links: Links): Content {
  const began = Date.parse(update.startedAt)
  const spans = datasets.flatMap(({ name, run }) =>
    run?.startedAt === undefined || run.tookMs === undefined
      ? []
      : { name, run, from: run.startedAt - began, to: run.startedAt + run.tookMs - began },
  )
  if (spans.length === 0 || update.durationMs === null) return undefined
  // With --jobs they overlap, and such time is counted once.
  const [first = 0] = spans.sort((a, b) => a.from - b.from).map(({ from }) => from)
  let [busy, last] = [0, first]
  for (const { from, to } of spans) {
    busy += Math.max(0, to - Math.max(from, last))
    last = Math.max(last, to)
  }
  const whole = Math.max(update.durationMs, last, 1)
  const share = (ms: number, digits: number): string => `${((100 * ms) / whole).toFixed(digits)}%`
  const part = (ms: number, what: string): [string, string] => [duration(Math.max(0, ms)), what]
  const rows = spans
    .sort((a, b) => b.to - b.from - (a.to - a.from))
    .map(({ name, run, from, to }) => [
      html`<a href="${links.dataset(name)}" data-of="${name}">${name}</a>`,
      duration(to - from),
      share(to - from, 0),
      techniqueOf(run),
      html`<svg class="span" height="12" role="img"><title>From ${duration(from)} to ${duration(to)}</title><rect class="slot" width="100%" height="12"/><rect class="${run.status.toLowerCase()}" x="${share(from, 2)}" width="${share(Math.max(to - from, whole / 250), 2)}" height="12"/></svg>`,
    ])
  const headings = ['Dataset', '#Took', '#Share', 'Technique', `When it ran, from 0 to ${duration(whole)}`]
  const rest = rows.slice(mostShown)
  return html`<h2>Where the time went</h2>${figures({
    Before: part(first, 'checking definitions, taking locks'),
    'In datasets': part(busy, `${plural(spans.length, 'dataset')} ran`),
    Between: part(last - first - busy, 'looking for changes'),
    After: part(whole - last, 'up to the end of the update'),
  })}${table('Time by dataset', headings, rows.slice(0, mostShown))}
${rest.length > 0 && fold(plural(rest.length, 'faster dataset'), table('Time by faster dataset', headings, rest))}`
}
