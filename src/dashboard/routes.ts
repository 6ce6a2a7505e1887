import type { Connection } from '../postgres/connection.js'
import { isCurrent } from '../postgres/migrate.js'
import { csvLine } from './csv.js'
import { quarantinedRows, type RowFilter, sampleRows } from './failing-rows.js'
import { type Html, html } from './html.js'
import { datasetSection } from './pages/dataset.js'
import { documentOf } from './pages/document.js'
import { eventsSection } from './pages/events.js'
import { address, type Links, rowTable, table } from './pages/parts.js'
import { pipelineSection, updateCells, updateHeadings } from './pages/pipeline.js'
import { ruleSection, sampleSection } from './pages/rule.js'
import { type DatasetView, readPipeline, trendLength } from './pipeline-view.js'
import type { ListedPipeline } from './standing.js'
import { listPipelines, recentUpdates } from './standing.js'

const home = html`<a class="brand" href="/">Sluice</a>`
const rowsPerPage = 50

/** A page, the pieces of a CSV file, or undefined for an address that leads nowhere. */
export async function route(
  connection: Connection,
  { pathname: path, searchParams }: URL,
  environment: string | undefined,
): Promise<Html | AsyncIterable<string> | undefined> {
  const text = (name: string): string | undefined => searchParams.get(name)?.replaceAll('\0', '') || undefined
  const number = (name: string): number | undefined =>
    /^\d{1,15}$/.test(text(name) ?? '') ? Number(text(name)) : undefined
  const installed = await isCurrent(connection)
  if (path === '/') return overview(connection, installed ? await listPipelines(connection, environment) : [])
  const [pipeline, update] = [text('pipeline'), number('update')]
  if (!installed || pipeline === undefined) return undefined
  const toPipeline = html`<a href="${address('/pipeline', { pipeline, update })}">${pipeline}</a>`
  if (path === '/events') {
    const filter = {
      pipeline,
      update,
      before: number('before'),
      level: text('level'),
      type: text('type'),
      contains: text('contains'),
    }
    return documentOf('Event log', [home, toPipeline, 'Event log'], await eventsSection(connection, filter))
  }

  const view = await readPipeline(connection, pipeline, update)
  if (!view) return undefined
  const links: Links = {
    dataset: (dataset) => address('/dataset', { pipeline, dataset, update }),
    rule: (dataset, rule) => address('/rule', { pipeline, dataset, rule, update }),
    update: (id) => address('/pipeline', { pipeline, update: id }),
  }
  const live = update === undefined || view.update.state === 'RUNNING'
  if (path === '/pipeline') {
    const more = html`<a href="${address('/events', { pipeline, update: view.update.updateId })}">Event log</a>${update !== undefined && html` · <a href="${address('/pipeline', { pipeline })}">Latest update</a>`}`
    const older =
      view.updates.length === trendLength &&
      html`<p><a href="${links.update?.(view.updates.at(-1)?.updateId ?? 0)}">Older updates</a></p>`
    return documentOf(pipeline, [home, pipeline], [pipelineSection(view, links, more), older], live)
  }

  const dataset = view.datasets.find(({ name }) => name === text('dataset'))
  if (!dataset) return undefined
  if (path === '/dataset')
    return documentOf(dataset.name, [home, toPipeline, dataset.name], datasetSection(view, dataset, links), live)

  const rule = dataset.expectations.find(({ name }) => name === text('rule'))
  if (!rule) return undefined
  const filter = { rule: rule.name, contains: text('contains') }
  if (path === '/rows.csv') return csvOf(connection, pipeline, dataset, filter, rule.action === 'quarantine')
  if (path !== '/rule') return undefined
  const here = { pipeline, dataset: dataset.name, update, ...filter }
  const after = /^\(\d{1,9},\d{1,4}\)$/.exec(text('after') ?? '')?.[0] ?? '(0,0)'
  const held =
    rule.action === 'quarantine' ? await quarantinedRows(connection, dataset, filter, after, rowsPerPage) : undefined
  const toCsv = html`<a class="button" href="${address('/rows.csv', here)}">Export CSV</a>`
  const hidden = Object.entries({ ...here, contains: undefined }).map(
    ([name, value]) => value !== undefined && html`<input type="hidden" name="${name}" value="${value}">`,
  )
  // The rows of an update that was rolled back are not in the quarantine table.
  const showsSamples = !held || dataset.status === 'FAILED' || dataset.status === 'ROLLED_BACK'
  const rows = [
    showsSamples && [
      sampleSection(await sampleRows(connection, pipeline, dataset, rule.name, 100), dataset.countsFrom),
      !held && html`<p>${toCsv}</p>`,
    ],
    held &&
      html`<h2>In quarantine now</h2><form action="/rule">${hidden}<label>Contains <input name="contains" value="${filter.contains}"></label><button>Filter</button>${toCsv}</form>
${held.rows.length > 0 ? rowTable('Quarantined rows', held) : html`<p class="quiet">No rows ${held.next ? 'in this part of the table' : 'match'}.</p>`}
<p>${after !== '(0,0)' && html`<a class="button" href="${address('/rule', here)}">First page</a>`} ${held.next && html`<a class="button" href="${address('/rule', { ...here, after: held.next })}">Next page</a>`}</p>`,
  ]
  return documentOf(
    rule.name,
    [home, toPipeline, html`<a href="${links.dataset(dataset.name)}">${dataset.name}</a>`, rule.name],
    ruleSection(dataset, rule, links, rows),
  )
}

async function overview(connection: Connection, listed: readonly ListedPipeline[]): Promise<Html> {
  const rows = []
  for (const { name: pipeline, environment } of listed) {
    for (const update of await recentUpdates(connection, pipeline, 1))
      rows.push([
        html`<a href="${address('/pipeline', { pipeline })}">${pipeline}</a>${environment !== null && html` <span class="quiet">environment ${environment}</span>`}`,
        ...updateCells(update, update.updateId),
      ])
  }
  const body =
    rows.length > 0
      ? table('Pipelines', ['Pipeline', ...updateHeadings], rows)
      : html`<p class="quiet">Nothing yet. Run <code>sluice update</code>.</p>`
  return documentOf('Pipelines', [home], html`<h1>Pipelines</h1>${body}`, true)
}

async function* csvOf(
  connection: Connection,
  pipeline: string,
  dataset: DatasetView,
  filter: RowFilter,
  quarantined: boolean,
): AsyncGenerator<string> {
  const part = (after: string): ReturnType<typeof quarantinedRows> =>
    quarantinedRows(connection, dataset, filter, after, 5000)
  let set: Awaited<ReturnType<typeof part>> =
    (quarantined ? await part('(0,0)') : undefined) ??
    (await sampleRows(connection, pipeline, dataset, filter.rule, 100_000))
  // The mark tells Excel that this is UTF-8.
  yield `\ufeff${csvLine(set.columns)}\r\n`
  for (; set; set = set.next ? await part(set.next) : undefined) {
    const { rows, isNumber } = set
    yield rows.map((row) => `${csvLine(row, isNumber)}\r\n`).join('')
  }
}
