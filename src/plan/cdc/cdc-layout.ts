import { placeOf } from '../../definition/check-dataset.js'
import { didYouMean } from '../../definition/did-you-mean.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Changes } from '../../graph/changes.js'
import type { Node } from '../../graph/graph.js'
import { relationOfNode } from '../../graph/graph.js'
import type { Column } from '../../postgres/catalog/describe.js'
import { digest, fitName } from '../../sql/fit-name.js'
import { ident, type Sql, sql } from '../../sql/fragment.js'
import { type CdcLayout, failedColumn, type Layout, quarantinedColumn, updateIdColumn } from '../layout.js'
import type { Existing } from '../plan-input.js'
import { evolve } from '../shape/evolve.js'
import { keysStayApart, keysStayWhole, orderStays } from '../shape/key-guards.js'
import { checkColumnsOf, visibleColumns, wantedLayout } from '../shape/wanted-layout.js'
import type { Step } from '../step.js'
import { columnsNamed } from '../write/match-rows.js'

/** What the database holds of a CDC table. */
export interface CdcTables {
  readonly table: Existing
  readonly events?: Existing
  readonly quarantined?: Existing
}

export const kindColumn: Column = { name: '_sluice_kind', type: 'integer' }
export const snapshotColumn: Column = { name: '_sluice_taken_at', type: 'timestamp with time zone' }
export const [startAt, endAt] = ['__start_at', '__end_at']

const without = (columns: readonly Column[], names: readonly string[]): Column[] =>
  columns.filter(({ name }) => !names.includes(name))

export const eventsName = (dataset: string): string => fitName(`_sluice_events_${dataset}`)

export const keysIndexName = (events: string, keys: readonly string[]): string =>
  `_sluice_keys_${digest([events, keys]).slice(0, 12)}`

/** The columns of the incoming events, as they are judged. */
export function judgedEventColumns(node: Node, { eventColumns, quarantined }: CdcLayout): Column[] {
  return visibleColumns(node, eventColumns, quarantined !== undefined)
}

/** The columns that an event sets. */
export function valueColumns({ columns, cdc }: Layout): Column[] {
  return without(columns, cdc?.settings.scd === 2 ? [startAt, endAt] : [])
}

export function sequenceOf({ snapshot, sequenceBy }: CdcLayout['settings']): readonly string[] {
  return snapshot ? [snapshotColumn.name] : sequenceBy
}

/** The key's columns, as the events are remembered. */
export function keyColumns({ settings, events }: CdcLayout): Column[] {
  return columnsNamed(events.columns, settings.keys)
}

export function sequenceColumns({ settings, events }: CdcLayout): Column[] {
  return columnsNamed(events.columns, sequenceOf(settings))
}

/** Whether a row of the table is its key's present one. */
export function isCurrent({ scd }: CdcLayout['settings']): Sql {
  return scd === 2 ? sql`${ident(endAt)} is null` : sql`true`
}

/** The layouts of a CDC table and of its companions, each grown from the one that is `kept`. */
export function cdcLayout(
  node: Node,
  { conditions: _, ...settings }: Changes,
  privateSchema: string,
  output: readonly Column[],
  kept: CdcTables | undefined,
): { layout: Layout & { cdc: CdcLayout }; guards: Step[] } {
  const { keys, scd } = settings
  const { only, trackHistory, primaryKey, indexes = [], columns: declared = {} } = node.options
  const quarantines = node.quarantines || kept?.table.layout.cdc?.quarantined !== undefined
  const events = visibleColumns(node, output, quarantines)
  const except = leftOut(node, events)
  const tracking = [trackHistory && 'except' in trackHistory ? trackHistory.except : (trackHistory ?? [])].flat()
  checkNamed(node, events, [...keys, ...settings.sequenceBy, ...except, ...(only ?? []), ...tracking])
  refuseUnlisted(node, kept?.table.layout)
  const unordered = events.find(
    ({ name, type }) => [...keys, ...settings.sequenceBy].includes(name) && /^(json|xml|point)\b/.test(type),
  )
  if (unordered)
    throw new SluiceError(
      'INVALID_DEFINITION',
      `"${unordered.name}" cannot be a key or a sequence, since ${unordered.type} has no order`,
      { place: placeOf(node) },
    )
  const guards: Step[] = []
  const grown = (before: Existing | undefined, incoming: readonly Column[]): readonly Column[] => {
    const evolution = before && evolve(node, before, incoming)
    guards.push(...(evolution?.guards ?? []))
    return evolution?.columns ?? incoming
  }
  const ordered = only ? [...new Set([...columnsNamed(events, only), ...events])] : events
  const values = without(ordered, [...except, ...(scd === 2 ? [startAt, endAt] : [])])
  const sequence = [...events, snapshotColumn].filter(({ name }) => sequenceOf(settings).includes(name))
  const remembered = grown(kept?.events, [...without(values, sequenceOf(settings)), ...sequence, kindColumn])
  if (kept?.events) {
    guards.push(
      ...keysStayApart(node, kept.events, remembered, keys),
      ...keysStayWhole(node, kept.events, remembered, keys),
      ...orderStays(node, kept.events, sequence, settings.sequenceBy),
    )
  }
  const [first, second] = remembered.filter(({ name }) => sequenceOf(settings).includes(name))
  const history = (scd === 2 ? [startAt, endAt] : []).map((name) => ({
    ...(first && !second ? first : { type: 'jsonb' }),
    name,
  }))
  // A value that is compared with the remembered ones must have their type.
  const columns = grown(kept?.table, [
    ...values.map(({ name }) => remembered.find((each) => each.name === name) as Column),
    ...history,
  ])
  const unstored = tracking.find((name) => !columns.some((column) => column.name === name))
  if (unstored && Array.isArray(trackHistory))
    throw new SluiceError('INVALID_DEFINITION', `"${unstored}" is left out, so its history cannot be tracked`, {
      place: placeOf(node),
    })

  const keyed = scd === 1 && (primaryKey === undefined || String(primaryKey) === String(keys))
  const options = {
    ...node.options,
    columns: Object.fromEntries(Object.entries(declared).filter(([name]) => !except.includes(name))),
    primaryKey: keyed ? keys : primaryKey,
    indexes: keyed ? indexes : [...indexes, keys],
  }
  const bare = { kind: node.kind, quarantine: false, indexes: [], grants: [], columnComments: [] }
  const name = eventsName(node.filedAs)
  const index = {
    name: keysIndexName(name, keys),
    columns: keys,
    kind: 'plain',
    part: 'valid',
  } as const
  const quarantined = quarantines
    ? {
        ...bare,
        ...relationOfNode(node, 'quarantined'),
        columns: grown(kept?.quarantined, [
          ...without(events, [updateIdColumn.name]),
          updateIdColumn,
          failedColumn,
          quarantinedColumn,
        ]),
      }
    : undefined
  const cdc = {
    settings,
    trackHistory,
    events: { ...bare, schema: privateSchema, name, columns: remembered, indexes: [index] },
    quarantined,
    eventColumns: output,
  }
  return { layout: { ...wantedLayout({ ...node, options }, columns, false), cdc }, guards }
}

/** The names of those columns that the table does not store. */
function leftOut(node: Node, columns: readonly Column[]): string[] {
  const { except = [], only } = node.options
  const unlisted = only ? without(columns, [...only, ...checkColumnsOf(node).map(({ name }) => name)]) : []
  return [...except, ...unlisted.map(({ name }) => name)]
}

function refuseUnlisted(node: Node, kept: Layout | undefined): void {
  const stored = kept ? valueColumns(kept) : []
  const lost = stored.find(({ name }) => leftOut(node, stored).includes(name))
  if (lost)
    throw new SluiceError(
      'INCOMPATIBLE_CHANGE',
      `it has the column "${lost.name}", which its events would no longer fill`,
      { hint: `To build it again, use --full-refresh ${node.name}.` },
    )
}

function checkNamed(node: Node, events: readonly Column[], named: readonly string[]): void {
  const names = events.map(({ name }) => name)
  const unknown = named.find((name) => !names.includes(name))
  if (unknown !== undefined)
    throw new SluiceError('UNKNOWN_COLUMN', `its query gives no column "${unknown}".${didYouMean(unknown, names)}`, {
      place: placeOf(node),
    })
}
