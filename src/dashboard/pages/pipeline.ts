import { grouped, plural } from '../../definition/plural.js'
import { shortened } from '../../definition/shortened.js'
import { type Content, type Html, html } from '../html.js'
import type { DatasetView, PipelineView } from '../pipeline-view.js'
import type { UpdateRow } from '../standing.js'
import { chart, scales } from './chart.js'
import { graphOf } from './graph.js'
import { badge, facts, figures, fold, inWords, type Links, table, updateLink } from './parts.js'
import { ruleTable, stoppedBy } from './rules.js'
import { timeline } from './timeline.js'
import { age, duration, when } from './times.js'
import { kindOf, sortedCounts } from './wording.js'

const mostWarnings = 5

export const updateHeadings = ['State', '#Update', 'Started', '#Took', 'Error']

export function updateCells(update: UpdateRow, number: Content): Content[] {
  return [
    html`${badge(update.state)}${update.dryRun && ' dry run'}`,
    number,
    html`${age(update.startedAt)} <span class="quiet beside">${when(update.startedAt)}</span>`,
    update.durationMs !== null && duration(update.durationMs),
    html`<div class="prose aside">${shortened(update.error?.split('\n')[0] ?? '', 160)}</div>`,
  ]
}

export function pipelineSection(view: PipelineView, links: Links, more?: Content): Html {
  const { name, environment, update, updates, datasets, warnings } = view
  const list = (some: readonly string[]): Html =>
    html`<ul class="notice">${some.map((text) => html`<li>${text}</li>`)}</ul>`
  const times = updates.toReversed().flatMap(({ updateId, state, dryRun, startedAt, durationMs: value }) => {
    const status = state === 'FAILED' ? state : state === 'COMPLETED' && !dryRun ? state : 'ROLLED_BACK'
    return value === null
      ? []
      : { run: { updateId, status, loggedAt: Date.parse(startedAt) } as const, value, label: duration(value) }
  })
  return html`<h1>${name} ${badge(update.state)}</h1>
${facts([environment !== null && `Environment ${environment}`, `${update.dryRun ? 'Dry run' : 'Update'} ${update.updateId}`, html`${age(update.startedAt)} <span class="beside">(${when(update.startedAt)})</span>`, update.durationMs !== null && `took ${duration(update.durationMs)}`, more])}
${update.error && cause(view, links)}
${warnings.length > 0 && list(warnings.slice(0, mostWarnings))}
${warnings.length > mostWarnings && fold(plural(warnings.length - mostWarnings, 'more warning'), list(warnings.slice(mostWarnings)))}
${datasets.length > 0 && html`${summary(datasets)}${graphOf(datasets, links)}<h2>Rules</h2>${ruleTable(datasets, links, 'Dataset')}<h2>Datasets</h2>${datasetTable(datasets, links)}`}
${timeline(view, links)}
<h2>Updates</h2>${times.length > 1 && chart('Time taken', times, scales.time, links)}${table(
    'Updates',
    updateHeadings,
    updates.map((each) => updateCells(each, updateLink(each.updateId, links))),
  )}`
}

function summary(datasets: readonly DatasetView[]): Html {
  const count = (...statuses: string[]): number => datasets.filter(({ status }) => statuses.includes(status)).length
  const others = ['FAILED', 'RUNNING', 'WAITING', 'UNCHANGED', 'NOT_RUN', 'EXCLUDED'].flatMap((status) =>
    count(status) > 0 ? `${count(status)} ${inWords(status)}` : [],
  )
  const published = count('FAILED', 'ROLLED_BACK', 'UNCOMMITTED') === 0 || count('COMPLETED') > 0
  // The counts of a failed dataset take the rows that stopped it for warned.
  const counted = datasets.filter(({ status }) => status !== 'FAILED' && !(published && status === 'ROLLED_BACK'))
  const sum = (pick: 'quarantinedRows' | 'droppedRows' | 'warnedRows'): [number, string] => [
    counted.reduce((total, { run }) => total + (run?.counts?.[pick] ?? 0), 0),
    published ? 'rows in this update' : 'rows, not published',
  ]
  return figures({
    'Datasets run': [
      `${count('COMPLETED', 'ROLLED_BACK', 'UNCOMMITTED', 'FAILED')} of ${datasets.length}`,
      others.join(', '),
    ],
    Quarantined: sum('quarantinedRows'),
    Dropped: sum('droppedRows'),
    Warned: sum('warnedRows'),
  })
}

function datasetTable(datasets: readonly DatasetView[], links: Links): Html {
  const rows = datasets
    .toSorted((a, b) => Number(b.status === 'FAILED') - Number(a.status === 'FAILED'))
    .map((dataset) => {
      const { name, status, counts, countsFrom, totals, inBatches } = dataset
      const shown = sortedCounts(dataset)
      const numbers = [shown?.outputRows, shown?.quarantinedRows, shown?.droppedRows, shown?.warnedRows]
      const batch =
        counts && status !== 'FAILED' && `last batch: ${grouped(counts.outputRows)} valid, in update ${countsFrom}`
      return [
        html`<a href="${links.dataset(name)}" data-of="${name}">${name}</a>`,
        badge(status),
        ...numbers.map((rows) => rows !== undefined && grouped(rows)),
        html`<span class="quiet">${kindOf(dataset)}</span>`,
        html`<span class="prose aside quiet">${totals ? [dataset.kind === 'cdc_table' ? 'all events' : 'all batches', batch && `; ${batch}`] : shown && `${inBatches ? 'the batch of ' : ''}update ${countsFrom}`}</span>`,
      ]
    })
  return table(
    'Datasets',
    ['Dataset', 'State', '#Valid', '#Quarantined', '#Dropped', '#Warned', 'Kind', 'Counts from'],
    rows,
  )
}

function cause({ update, datasets }: PipelineView, links: Links): Html {
  const failed = datasets.filter(({ status }) => status === 'FAILED')
  const toRules = failed.flatMap((dataset) =>
    dataset.expectations
      .filter(({ name }) => stoppedBy(dataset, name))
      .map(({ name }) => html`<a href="${links.rule(dataset.name, name)}">Rows that break ${name}</a>`),
  )
  const published = datasets.some(({ status }) => status === 'COMPLETED')
  return html`<section class="cause" aria-label="Cause"><h2>${published ? 'Only the completed datasets were published' : 'Nothing was published'}</h2>
<pre>${update.error}</pre><p>${toRules}${failed.map(({ name }) => html`<a href="${links.dataset(name)}">Dataset ${name}</a>`)}</p></section>`
}
