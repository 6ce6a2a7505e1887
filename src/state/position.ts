import { isPlainObject } from '../definition/frozen-copy.js'
import type { RememberedColumn } from '../files/infer/remembered.js'
import { isShape } from '../files/nested/shape.js'

/** How far a flow has read a source. Stored as JSON, so a change here is a change of the stored format. */
export interface Position {
  /** How many rows have been taken so far. */
  readonly rows?: number
  /** Of a streaming table: the update that built it, and the last one whose rows were taken. */
  readonly builtIn?: number
  readonly updateId?: number
  readonly cursor?: string | null
  readonly order?: CursorOrder
  readonly columns?: readonly RememberedColumn[]
  readonly table?: TableRecord
  /** The end of the capture's name. Absent in format 1, where it follows from the table's name. */
  readonly capture?: string
  /** Whether the capture's triggers were enabled ALWAYS. */
  readonly always?: boolean
  /** Partitions that have had a time without the trigger, each with the number of its rows that have been taken. */
  readonly unproven?: readonly (readonly [string, number])[]
  /** Whether the user has been told that the source gets updates or deletes. */
  readonly warned?: boolean
  /** A digest of the flow's query, by which a flow under another name is known for the same. */
  readonly query?: string
  /** All that is left of a position that another flow has taken: that flow's name. */
  readonly successor?: string
  /** How rows may have been missed. Only a full refresh can go on from here. */
  readonly broken?: string
}

/** What decided the order of a cursor's column. None of it is ever put into SQL as a name. */
export interface CursorOrder {
  readonly type: string
  readonly collation?: string
  /** The OIDs hold within this catalog. */
  readonly catalog: string
  readonly oid: number
  /** Of an enum: the OID and text of each label, in their order. */
  readonly labels: readonly (readonly [number, string])[]
}

/** A user's table as the last update saw it. A dump and restore renumbers all this, and changes `catalog`. */
export interface TableRecord {
  readonly oid: number
  /** Format 1 has only the OID and the columns. */
  readonly catalog?: string
  /** Each column's name and number, and a digest of its type. */
  readonly columns?: readonly (readonly [string, number, string?])[]
  /** Each column's number, the transaction that last altered it, and a digest of its settings. */
  readonly versions?: readonly (readonly [number, string, string])[]
  /** Each label of its enums: the OID, the text, and the transaction that last altered it. */
  readonly labels?: readonly (readonly [number, string, string?])[]
  /** Each partition's OID, and the transaction that attached it. */
  readonly links?: readonly (readonly [number, string])[]
  /** The update's `pg_snapshot`. */
  readonly snapshot?: string
  /** The table and its partitions: the OID, the transaction that last altered the trigger, and the file of the rows. */
  readonly members?: readonly (readonly [number, string, number])[]
  readonly buffer?: number
  /** Of the capture's function: its owner, and the transaction that last altered it. */
  readonly owner?: number
  readonly version?: string
  /** Under a cursor: the server's count of updated and deleted rows. */
  readonly changes?: number
}

type Check = (value: unknown) => boolean

const count: Check = (value) => Number.isSafeInteger(value) && (value as number) >= 0
const text: Check = (value) => typeof value === 'string'
const flag: Check = (value) => typeof value === 'boolean'
const optional =
  (check: Check): Check =>
  (value) =>
    value === undefined || check(value)
const list =
  (check: Check): Check =>
  (value) =>
    Array.isArray(value) && value.every(check)
const tuple =
  (...checks: Check[]): Check =>
  (value) =>
    Array.isArray(value) && checks.every((check, at) => check(value[at]))
const record =
  (checks: Readonly<Record<string, Check>>): Check =>
  (value) =>
    typeof value === 'object' &&
    value !== null &&
    !Array.isArray(value) &&
    Object.entries(checks).every(([key, check]) => check((value as Record<string, unknown>)[key]))

const table = record({
  oid: count,
  catalog: optional(text),
  columns: optional(list(tuple(text, count, optional(text)))),
  versions: optional(list(tuple(count, text, text))),
  labels: optional(list(tuple(count, text, optional(text)))),
  links: optional(list(tuple(count, text))),
  snapshot: optional((value) => text(value) && /^\d+:\d+:[\d,]*$/.test(value as string)),
  members: optional(list(tuple(count, text, count))),
  buffer: optional(count),
  owner: optional(count),
  version: optional(text),
  changes: optional(count),
})
const order = record({
  type: text,
  collation: optional(text),
  catalog: text,
  oid: count,
  labels: list(tuple(count, text)),
})
const styles = optional(list((style) => isPlainObject(style) && Object.values(style).every(text)))
const fileColumn = record({
  name: text,
  readings: list(text),
  headings: optional(list(text)),
  side: optional((side) => side === null || side === 0 || side === 1),
  styles,
  disputed: styles,
  unsettled: optional(list(text)),
  shape: optional(isShape),
})
const common = {
  rows: optional(count),
  warned: optional(flag),
  broken: optional(text),
  query: optional(text),
  successor: optional(text),
}

/** By the first word of the source. */
const checks = new Map([
  ['dataset', record({ ...common, builtIn: count, updateId: count })],
  [
    'cursor',
    record({
      ...common,
      cursor: (value) => value === null || text(value),
      order: optional(order),
      table: optional(table),
    }),
  ],
  ['files', record({ ...common, columns: list(fileColumn) })],
  [
    'table',
    record({
      ...common,
      table,
      capture: optional((value) => text(value) && /^[0-9a-f]{8}$/.test(value as string)),
      always: flag,
      unproven: optional(list(tuple(text, count))),
    }),
  ],
])

/** Of a position that is not as Sluice wrote it, nothing is used. */
export function checkedPosition(source: string, stored: unknown): Position {
  const check = checks.get(source.split(' ')[0] ?? '') ?? record(common)
  return check(stored) ? (stored as Position) : { broken: 'its position in sluice._positions is damaged' }
}
