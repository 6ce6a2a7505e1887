import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import { withUpstream } from '../../graph/selection.js'
import { logName } from '../../plan/change-log/log-objects.js'
import type { Method } from '../../plan/incremental/method.js'
import { type Keeping, keptTables, trackIncrement, trackWhole } from '../../plan/incremental/plan-tracked.js'
import { withKeyIndexes } from '../../plan/incremental/stored-key.js'
import type { DatasetInput } from '../../plan/plan-dataset.js'
import { missingIndexes } from '../../plan/shape/decorate.js'
import { alterations } from '../../plan/write/plan-in-place.js'
import { changesOf } from '../../sources/change-log/unread-changes.js'
import type { SourceUse } from '../../sources/source.js'
import { qualified } from '../../sql/fragment.js'
import { functionName } from '../../sql/shape/read-expression.js'
import { Obstacle } from '../../sql/shape/shape.js'
import { findNodes } from '../../sql/syntax-tree.js'
import { fingerprintOf } from '../../state/fingerprint.js'
import type { Basis } from '../../state/tracking.js'
import { changesShape } from '../describe/read-existing.js'
import { type Analysis, analyse, anyChanges } from './analyse.js'
import { adviceOn, type Prospect, refuseUnfit } from './prospect.js'
import { type News, readNews, type Watch, watchOf } from './watch.js'
import { whyNotTracked } from './worth-tracking.js'

/** How a dataset is to be refreshed this time. */
export interface Choice {
  readonly input: DatasetInput
  /** Set where it is to be tracked afterwards. */
  readonly tracks?: Tracks
  readonly upToDate?: boolean
  /** The plainer way to take, where this one has failed for a reason of its own. */
  readonly otherwise?: (reason: string) => Promise<Choice>
  readonly prospect?: Prospect
}

export interface Tracks {
  readonly watch: Watch
  readonly definition: string
  readonly key?: string
  readonly builtIn: number
  readonly kept: readonly string[]
}

type Use = Omit<SourceUse, 'number'>

/** The second half of describing a materialized view or a CDC table of snapshots. Any other dataset is left as it is. */
export async function chooseRefresh(use: Use, input: DatasetInput): Promise<Choice> {
  const { snapshot, intent } = use
  const { node } = input
  if (!node.refresh) return { input }
  const whole = (whyWhole: string): Choice => ({ input: { ...input, whyWhole } })
  const declined =
    node.refresh === 'full'
      ? "it has refresh: 'full'"
      : node.refresh === 'auto'
        ? await whyNotTracked(snapshot, node)
        : undefined
  if (declined && !intent.explains) return whole(declined)
  const swapped = [...withUpstream(snapshot.graph, [node.name])].find(
    (name) => snapshot.beside.has(name) && snapshot.graph.upstream.get(node.name)?.includes(name),
  )
  if (swapped)
    return {
      ...whole(`${swapped} is swapped for a new table`),
      prospect: { hindrance: `it reads ${swapped}, which has publish: 'swap'` },
    }
  try {
    await refuseUnfit(snapshot, input)
    const analysis = await analyse(snapshot, input)
    const method = await analysis.methodOf(intent.updateId)
    const watch = await watchOf(snapshot, node, input.layout, analysis.tables, method)
    const followed = watch.logged.filter((table) => !method.unlinked.includes(qualified(table).text))
    const hindrance = followed.length > 0 ? undefined : (watch.scanned[0]?.why ?? declined)
    if (hindrance && node.refresh !== 'auto' && node.refresh !== 'full') throw new Obstacle(hindrance)
    const prospect = adviceOn(method, watch, declined ?? hindrance)
    if (declined ?? hindrance) return { ...whole(declined ?? hindrance ?? ''), prospect }
    return { ...(await chooseTracked(use, input, analysis, method, watch, prospect)), prospect }
  } catch (error) {
    if (!(error instanceof Obstacle)) throw error
    if (node.refresh !== 'strict') return { ...whole(declined ?? error.message), prospect: { obstacle: error.message } }
    throw new SluiceError('NOT_INCREMENTAL', `it cannot be refreshed incrementally, because ${error.message}`, {
      place: placeOf(node),
      hint: "Change the query, or give it refresh: 'incremental', which refreshes it whole where it has to.",
    })
  }
}

async function chooseTracked(
  use: Use,
  given: DatasetInput,
  analysis: Analysis,
  fresh: Method,
  watch: Watch,
  prospect: Prospect,
): Promise<Choice> {
  const { snapshot, intent, warn } = use
  const { graph, states } = snapshot
  const { definition, flagged, digested } = analysis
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
