import { grouped } from '../../definition/plural.js'
import { type Content, type Html, html } from '../html.js'
import type { PipelineView } from '../pipeline-view.js'
import type { UpdateRow } from '../standing.js'
import { graphOf } from './graph.js'
import { badge, figures, type Links, table, when } from './parts.js'
import { ruleTable } from './rules.js'

const took = ({ durationMs }: UpdateRow): string => (durationMs === null ? '' : `${(durationMs / 1000).toFixed(1)} s`)

export function updateCells(update: UpdateRow): Content[] {
  return [
    html`${badge(update.state)}${update.dryRun && ' dry run'}`,
    when(update.startedAt),
    took(update),
    update.error?.split('\n')[0]?.slice(0, 160),
  ]
}

export function pipelineSection(view: PipelineView, links: Links, more?: Content): Html {
  const { name, update, updates, datasets, warnings } = view
  const ran = datasets.filter(({ countsFrom }) => countsFrom === update.updateId)
  const sum = (pick: 'quarantinedRows' | 'droppedRows' | 'warnedRows'): number =>
    ran.reduce((total, { counts }) => total + (counts?.[pick] ?? 0), 0)
  const number = (value: number | undefined): string => (value === undefined ? '' : grouped(value))
  return html`<h1>${name} ${badge(update.state)}</h1>
<p class="quiet">${update.dryRun ? 'Dry run' : 'Update'} ${update.updateId} · ${when(update.startedAt)}${update.durationMs !== null && ` · ${took(update)}`} ${more}</p>
${update.error && cause(view, links)}
${warnings.length > 0 && html`<ul class="notice">${warnings.slice(0, 20).map((warning) => html`<li>${warning}</li>`)}</ul>`}
${figures({ 'Datasets run': `${datasets.filter(({ status }) => ['COMPLETED', 'ROLLED_BACK', 'UNCOMMITTED'].includes(status)).length} of ${datasets.length}`, Quarantined: sum('quarantinedRows'), Dropped: sum('droppedRows'), Warned: sum('warnedRows') })}
${datasets.length > 0 && graphOf(datasets, links)}
<h2>Rules</h2>${ruleTable(datasets, links, 'dataset')}
<h2>Datasets</h2>${table(
    'Datasets',
    ['Dataset', 'State', '#Input', '#Valid', '#Quarantined', '#Dropped', '#Warned', '#Counts from update'],
    datasets.map(({ name, status, counts, countsFrom }) => [
      html`<a href="${links.dataset(name)}">${name}</a>`,
      badge(status),
      ...[counts?.inputRows, counts?.outputRows, counts?.quarantinedRows, counts?.droppedRows, counts?.warnedRows].map(
        number,
      ),
      countsFrom,
    ]),
  )}
<h2>Updates</h2>${table(
    'Updates',
    ['#Update', 'State', 'Started', '#Took', 'Error'],
    updates.map((each) => [
      links.update ? html`<a href="${links.update(each.updateId)}">${each.updateId}</a>` : each.updateId,
      ...updateCells(each),
    ]),
  )}`
}

function cause({ update, datasets }: PipelineView, links: Links): Html {
  const failed = datasets.filter(({ status }) => status === 'FAILED')
  const toRules = failed.flatMap((dataset) =>
    dataset.expectations
      .filter(({ name }) => dataset.error?.includes(`rule "${name}"`))
      .map(({ name }) => html`<a href="${links.rule(dataset.name, name)}">Rows that break ${name}</a>`),
  )
  const published = datasets.some(({ status }) => status === 'COMPLETED')
  return html`<section class="cause" aria-label="Cause"><h2>${published ? 'Only the completed datasets were published' : 'Nothing was published'}</h2>
<pre>${update.error}</pre><p>${toRules}${failed.map(({ name }) => html`<a href="${links.dataset(name)}">Dataset ${name}</a>`)}</p></section>`
}
