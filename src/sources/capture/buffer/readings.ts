// How each of today's columns is had from rows that were captured before the table changed.
import { widerType } from '../../../plan/shape/wider-type.js'
import type { TableRecord } from '../../../state/position.js'
import type { Field } from './batches.js'
import { type DoubtfulName, labelChanges } from './labels.js'
import type { SourceColumn } from './source-columns.js'

/** A field's text, read as the column's type. */
export interface FromField {
  readonly kind: 'field'
  readonly at: number
  /** The narrower type that it was written as. */
  readonly widenedFrom?: string
  /** Labels of an enum that have been renamed since. */
  readonly renamed?: readonly (readonly [string, string])[]
  /** Names of labels that no row may have, or else only the table knows. */
  readonly doubtful?: readonly DoubtfulName[]
  /** After a restore: the field has the column's name, and the table has to confirm that it is the same column. */
  readonly unconfirmed?: boolean
  /** What has to be tried first: that the text can be read at all, or that the value prints as the same text. */
  readonly proof?: 'parses' | 'prints the same'
}

export type Direct = FromField | { readonly kind: 'constant'; readonly text: string | null }

export type Reading =
  | Direct
  | { readonly kind: 'computed' }
  /** Only the table knows the value. `otherwise` is for rows that cannot be found there. */
  | { readonly kind: 'table'; readonly why: string; readonly otherwise?: Direct }

/** What is known of the time since the last update. */
export interface History {
  /** Absent after a restore. */
  readonly record: TableRecord | undefined
  readonly restored: boolean
  /** Whether the table has never had an update or a delete. Unless it is `partitioned`, it then holds every row. */
  readonly onlyInserts: boolean
  readonly partitioned: boolean
  /** Whether the fields' numbers are those of the table's columns. */
  readonly numbered: boolean
  /** Undefined where that is not known. */
  readonly rewritten: boolean | undefined
}

export function readingsOf(fields: readonly Field[], columns: readonly SourceColumn[], history: History): Reading[] {
  const { places, sure } = placesOf(fields, columns, history)
  const trusted = history.restored ? trustedAfterRestore(places, history) : columns.length
  return columns.map((column, index): Reading => {
    const at = places[index] ?? -1
    const field = fields[at]
    if (column.virtual || (!field && column.expression)) return { kind: 'computed' }
    if (!field) return added(column, history, sure)
    const reading = fromField(field, at, column, history.record)
    return reading.kind === 'field' && index >= trusted ? { ...reading, unconfirmed: true } : reading
  })
}

export function mayBeConverted({ number, version }: SourceColumn, { record, rewritten }: History): boolean {
  return (
    rewritten === true && record?.versions?.some(([each, before]) => each === number && before !== version) === true
  )
}

/**
 * A dump keeps the columns' order and not their numbers, so a name may have passed to another column unseen. The table
 * shows that, unless its rows may differ anyway; then names are believed as far as they are in an order that fits.
 */
function trustedAfterRestore(places: readonly number[], { onlyInserts }: History): number {
  if (onlyInserts) return 0
  const named = places.filter((at) => at >= 0)
  const fits = named.every((at, index) => at === places[index] && at > (named[index - 1] ?? -1))
  return fits ? places.length : places.findIndex((at, index) => at !== index)
}

/** For each column, its place among the fields, or -1. It is not `sure` where one that seems new may have been renamed. */
function placesOf(
  fields: readonly Field[],
  columns: readonly SourceColumn[],
  { record, numbered }: History,
): { places: number[]; sure: boolean } {
  const names = fields.map(({ name }) => name)
  if (numbered && fields.every(({ number }) => number !== undefined))
    return { places: columns.map(({ number }) => fields.findIndex((field) => field.number === number)), sure: true }
  const same = (others: readonly string[]): boolean => JSON.stringify(others) === JSON.stringify(names)
  const byName = columns.map(({ name }) => names.indexOf(name))
  if (same(columns.map(({ name }) => name))) return { places: byName, sure: true }
  const numbers = new Map(record?.columns?.map(([name, number]) => [name, number]))
  const byNumber = columns.map(({ number }) => names.findIndex((name) => numbers.get(name) === number))
  if (same([...numbers.keys()])) return { places: byNumber, sure: true }
  const places = byName.map((at, index) => (at < 0 ? (byNumber[index] ?? -1) : at))
  return { places, sure: names.every((name, at) => places.includes(at) || numbers.has(name)) }
}

function fromField(field: Field, at: number, column: SourceColumn, record: TableRecord | undefined): Reading {
  const asInserted = { kind: 'field', at, proof: 'prints the same' } as const
  const retyped = { kind: 'table', why: 'has changed its type', otherwise: asInserted } as const
  const [, , digest = column.digest] = record?.columns?.find(([, number]) => number === column.number) ?? []
  if (field.type === undefined && digest !== column.digest) return retyped
  if (field.type !== undefined && field.type !== column.type) {
    if (widerType(field.type, column.type) === column.type) return { kind: 'field', at, widenedFrom: field.type }
    // A boolean prints as t in a row, and as true when it is cast.
    return field.type === 'boolean' ? { ...retyped, otherwise: undefined } : retyped
  }
  // The name of a composite type says nothing of its attributes.
  if (digest !== column.digest && column.monetary && column.mayNotParse) return { ...retyped, otherwise: undefined }
  const labels = labelChanges(column, record)
  if (!labels) return { kind: 'table', why: 'has labels that were renamed' }
  return { kind: 'field', at, ...labels, proof: column.mayNotParse || field.type === undefined ? 'parses' : undefined }
}

/** A column that came after the rows has what ADD COLUMN gave them. A rewrite of the table wipes out the note of that. */
function added({ addedWith, plain }: SourceColumn, { rewritten }: History, sure: boolean): Reading {
  const [text = null, ...others] = addedWith
  if (!sure) return { kind: 'table', why: 'is new, or has been renamed' }
  if (rewritten === false && others.length === 0) return { kind: 'constant', text }
  const likely = others.length === 0 && (text !== null || (plain && !rewritten))
  return { kind: 'table', why: 'is new', otherwise: likely ? { kind: 'constant', text } : undefined }
}
