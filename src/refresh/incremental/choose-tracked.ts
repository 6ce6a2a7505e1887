import { logName } from '../../plan/change-log/log-objects.js'
import type { Method } from '../../plan/incremental/method.js'
import { type Keeping, keptTables, trackIncrement, trackWhole } from '../../plan/incremental/plan-tracked.js'
import { withKeyIndexes } from '../../plan/incremental/stored-key.js'
import type { DatasetInput } from '../../plan/plan-dataset.js'
import { missingIndexes } from '../../plan/shape/decorate.js'
import { alterations } from '../../plan/write/plan-in-place.js'
import { changesOf } from '../../sources/change-log/unread-changes.js'
import type { SourceUse } from '../../sources/source.js'
import { digest } from '../../sql/fit-name.js'
import { qualified } from '../../sql/fragment.js'
import { functionName } from '../../sql/shape/read-expression.js'
import { Obstacle } from '../../sql/shape/shape.js'
import { findNodes } from '../../sql/syntax-tree.js'
import { fingerprintOf } from '../../state/fingerprint.js'
import type { Basis } from '../../state/tracking.js'
import { changesShape } from '../describe/read-existing.js'
import { type Analysis, anyChanges } from './analyse.js'
import type { Choice, Tracks } from './choice.js'
import type { Prospect } from './prospect.js'
import { type News, readNews, type Watch } from './watch.js'

/** Skip, incremental or whole, for a dataset that has a method. */
export async function chooseTracked(
  use: Omit<SourceUse, 'number'>,
  given: DatasetInput,
  analysis: Analysis,
  fresh: Method,
  watch: Watch,
  prospect: Prospect,
): Promise<Choice> {
  const { snapshot, intent, warn } = use
  const { graph, states } = snapshot
  const { flagged, digested } = analysis
  // Another release may keep other totals for the same query.
  const totals = fresh.totals.map(({ totals: { groups }, stored }) => [
    groups.map(({ expression }) => expression.text),
    stored.map(({ name, value }) => [name, value]),
  ])
  const definition = digest([analysis.definition, totals]).slice(0, 32)
  const input = { ...given, layout: withKeyIndexes(given.layout, fresh.key?.column), loaded: undefined } as DatasetInput
  const { node, layout } = input
  const keepingOf = (builtIn: number): Keeping => ({
    layout,
    privateSchema: graph.privateSchema,
    builtIn,
    digested,
    hasLedger: input.rules.length > 0 || layout.cdc !== undefined,
  })
  const tracksOf = (method: Method, builtIn: number): Tracks => ({
    watch,
    definition,
    builtIn,
    key: method.key?.column.name,
    kept: keptTables(method, keepingOf(builtIn)).map(({ name }) => name),
  })
  const whole = async (whyWhole: string | undefined): Promise<Choice> => {
    if (intent.mode !== 'rehearsal') for (const advice of prospect.advice ?? []) warn(advice)
    return {
      input: { ...input, whyWhole, tracked: trackWhole(fresh, keepingOf(intent.updateId), flagged) },
      tracks: tracksOf(fresh, intent.updateId),
      // Totals are kept also of rows that the query itself would never compute on.
      otherwise: fresh.totals.length > 0 ? async (reason) => ({ input: { ...given, whyWhole: reason } }) : undefined,
    }
  }

  const state = states.get(node.name)
  const { basis, builtIn = 0, kept = [], key } = state?.tracking ?? {}
  if (!input.existing) return whole(undefined)
  if (intent.rebuilt.has(node.name)) return whole('a full refresh was asked for')
  if (!basis) return whole('its changes have not been followed until now')
  const sameDefinition = state?.fingerprint === fingerprintOf(graph, node)
  const redefined = intent.mode === 'rehearsal' ? !sameDefinition : basis.definition !== definition
  if (redefined || key !== fresh.key?.column.name || isReshaped(input))
    return whole('its definition, or that of something that it reads, has changed')
  const news =
    intent.mode === 'rehearsal'
      ? supposedNews(graph.privateSchema, watch, fresh, basis)
      : await readNews(snapshot, watch, kept, basis)
  if (typeof news === 'string') return whole(news)
  if (
    news.changes.size === 0 &&
    sameDefinition &&
    state?.active &&
    !mustBeChecked(input) &&
    intent.mode !== 'rehearsal'
  )
    return { input, upToDate: true }
  const method = await analysis.methodOf(builtIn)
  const limit = node.refresh === 'auto' ? Math.max(1000, Math.round(basis.rows / 4)) : undefined
  return analysis
    .knowing(
      (table) => [...news.changes].find(([changed]) => qualified(changed).text === qualified(table).text)?.[1],
      (knowledge) =>
        trackIncrement(method, keepingOf(builtIn), knowledge, { rows: basis.rows, limit, reason: news.summary }),
    )
    .then(
      (tracked) => ({ input: { ...input, tracked }, tracks: tracksOf(method, builtIn), otherwise: whole }),
      (error) => (error instanceof Obstacle ? whole(error.message) : Promise.reject(error)),
    )
}

function isReshaped(input: DatasetInput): boolean {
  const { existing, layout } = input
  if (!existing || existing.layout.kind !== layout.kind || (layout.cdc && !input.appends)) return true
  const lacksKey = missingIndexes(layout, existing).some(({ kind }) => kind === 'primary')
  return lacksKey || changesShape(existing, layout) || alterations(input, existing).statements.length > 0
}

/** Whether a check of the whole dataset can give another verdict on the same rows. */
function mustBeChecked({ node }: DatasetInput): boolean {
  return node.expectations.some(
    ({ wholeDataset, condition }) =>
      wholeDataset &&
      (condition.references.length > 0 ||
        findNodes(condition.tree.select, 'FuncCall').some((call) => functionName(call) === 'now')),
  )
}

/** A rehearsal reads no log. It plans for a few changes in each table that can be followed. */
function supposedNews(privateSchema: string, { logged }: Watch, { unlinked }: Method, { position }: Basis): News {
  const followed = logged.filter((table) => !unlinked.includes(qualified(table).text))
  const changes = followed.map((table) => {
    const log = { name: logName(privateSchema, table.whole ?? table) }
    return [table, { ...changesOf(log, table, position), columns: anyChanges(table).columns }] as const
  })
  return { changes: new Map(changes), summary: 'as it is refreshed where few rows have changed' }
}
