import { grouped } from '../../definition/plural.js'
import { type Content, type Html, html } from '../html.js'
import type { DatasetView, PipelineView } from '../pipeline-view.js'
import { neighboursOf } from './graph.js'
import { badge, facts, figures, type Links, table } from './parts.js'
import { freshness, refreshTable, trends } from './refreshes.js'
import { ruleTable } from './rules.js'
import { isUnpublished, kindOf, sortedCounts } from './wording.js'

export function datasetSection({ datasets }: PipelineView, dataset: DatasetView, links: Links): Html {
  const { name, status, relation, comment, error, keptFor, flows } = dataset
  const neighbours = neighboursOf(datasets, dataset, links)
  return html`<h1>${name} ${badge(status)}</h1>${facts([kindOf(dataset), relation?.replace(/"([a-z_][a-z\d_]*)"/g, '$1')])}
${keptFor && html`<p>A private table with the rows that <a href="${links.dataset(keptFor)}">${keptFor}</a> has consumed.</p>`}
${comment && html`<p>${comment}</p>`}${error && html`<section class="cause"><pre>${error}</pre></section>`}
${counted(dataset)}
<h2>Freshness</h2>${freshness(dataset, links)}
<h2>Rules</h2>${ruleTable([dataset], links, 'Check')}
${trends(dataset, links)}${columnTable(dataset)}${refreshTable(dataset, links)}
${neighbours && html`<h2>What it reads, and what reads it</h2>${neighbours}`}
${flows.length > 0 && html`<h2>SQL</h2>`}${flows.map((flow) => html`${flows.length > 1 && html`<h3>${flow.name}</h3>`}<pre>${flow.query.replace(/^\s*\n/, '')}</pre>`)}`
}

function counted(dataset: DatasetView): Content {
  const { kind, counts, countsFrom, totals, inBatches, builtIn, run } = dataset
  const shown = totals ?? counts
  if (!shown) return undefined
  const figure = (
    pick: 'inputRows' | 'outputRows' | 'quarantinedRows' | 'droppedRows' | 'warnedRows',
  ): [number, Content] => [shown[pick], totals && counts && `${grouped(counts[pick])} in the last batch`]
  const isSorted = sortedCounts(dataset) !== undefined
  const all =
    kind === 'check' || !isSorted
      ? figures({ Checked: figure('inputRows'), ...(isSorted && { Warned: figure('warnedRows') }) })
      : figures({
          Input: figure('inputRows'),
          Valid: figure('outputRows'),
          Quarantined: figure('quarantinedRows'),
          Dropped: figure('droppedRows'),
          Warned: figure('warnedRows'),
        })
  return html`<h2>${kind === 'cdc_table' && inBatches ? 'Events' : 'Rows'}</h2>${facts([
    totals && `Totals since it was built in update ${builtIn}`,
    totals?.incomplete && 'they may lack early batches that the log no longer had',
    counts &&
      `${inBatches ? 'Last batch in' : 'Counts from'} update ${countsFrom}${isUnpublished(dataset) ? ', not published' : ''}`,
    inBatches && run?.counts?.inputRows === 0 && `Nothing new in update ${run.updateId}`,
  ])}${all}`
}

function columnTable({ columns, columnComments }: DatasetView): Content {
  const comments = new Map(columnComments)
  const rows = columns.map(({ name, type }) => [
    name,
    html`<code>${type}</code>`,
    html`<div class="prose">${comments.get(name)}</div>`,
  ])
  return rows.length > 0 && html`<h2>Columns</h2>${table('Columns', ['Name', 'Type', 'Comment'], rows)}`
}
