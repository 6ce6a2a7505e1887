import { grouped } from '../../definition/plural.js'
import { tellsValidRows } from '../../events/outcome.js'
import { type Content, type Html, html } from '../html.js'
import type { DatasetView } from '../pipeline-view.js'
import type { Run } from '../runs.js'
import { chart, scales } from './chart.js'
import { badge, figures, type Links, table, updateLink } from './parts.js'
import { age, duration, when } from './times.js'
import { techniqueOf } from './wording.js'

const ran = ({ status }: Run): boolean => !['UNCHANGED', 'NOT_RUN', 'EXCLUDED'].includes(status)

/** Only what was committed counts. */
export function freshness({ history, inBatches, kind }: DatasetView, links: Links): Html {
  const done = history.filter(({ status, technique }) => status === 'COMPLETED' && technique !== 'replay')
  const current = history.findLast((run) => run.status === 'UNCHANGED' || done.includes(run))
  if (!current) return html`<p class="quiet">No update that is shown here has published it.</p>`
  const figure = (run: Run): [Content, Content] => [
    age(run.loggedAt),
    html`update ${updateLink(run.updateId, links)} · ${when(run.loggedAt)}`,
  ]
  const changed = done.findLast(({ counts }) => !inBatches || counts?.inputRows)
  const stores = kind !== 'view' && kind !== 'check'
  return figures({
    [stores ? 'Last known up to date' : 'Last checked']: figure(current),
    ...(changed && (stores || inBatches) && { [inBatches ? 'Last new rows' : 'Last refreshed']: figure(changed) }),
  })
}

export function trends({ history, inBatches, kind, expectations }: DatasetView, links: Links): Html | false {
  const counted = history
    .filter(({ counts, status }) => counts && (tellsValidRows(status) || kind === 'check'))
    .slice(-30)
  const rows = (pick: 'outputRows' | 'quarantinedRows' | 'droppedRows', caption: string): Html => {
    const points = counted.map((run) => ({
      run,
      value: run.counts?.[pick] ?? 0,
      label: grouped(run.counts?.[pick] ?? 0),
    }))
    return chart(caption, points, scales.rows, links)
  }
  const has = (action: string): boolean => expectations.some((rule) => rule.action === action)
  const times = history.flatMap((run) =>
    run.tookMs === undefined ? [] : { run, value: run.tookMs, label: `${duration(run.tookMs)}, ${techniqueOf(run)}` },
  )
  const main =
    kind === 'check'
      ? 'Rows checked'
      : !inBatches
        ? 'Valid rows'
        : kind === 'cdc_table'
          ? 'New events'
          : 'New valid rows'
  return (
    counted.length + times.length > 0 &&
    html`<h2>Trends</h2><div class="trends">${rows('outputRows', main)}${has('quarantine') && rows('quarantinedRows', 'Quarantined rows')}${has('drop') && rows('droppedRows', 'Dropped rows')}${chart('Time taken', times.slice(-30), scales.time, links)}</div>`
  )
}

export function refreshTable({ history }: DatasetView, links: Links): Html | false {
  const rows = history
    .filter(ran)
    .slice(-30)
    .reverse()
    .map((run) => [
      updateLink(run.updateId, links),
      badge(run.status),
      run.tookMs !== undefined && duration(run.tookMs),
      techniqueOf(run),
      run.counts && grouped(run.counts.inputRows),
      when(run.loggedAt),
      html`<div class="prose aside quiet">${run.reason}</div>`,
    ])
  const headings = ['#Update', 'State', '#Took', 'Technique', '#Input rows', 'When', 'Why this technique']
  return rows.length > 0 && html`<h2>Refreshes</h2>${table('Refreshes', headings, rows)}`
}
