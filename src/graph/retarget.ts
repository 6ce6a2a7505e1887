import type { RelationName } from '../sql/fragment.js'
import { aliasOf, type ParsedSql } from '../sql/parsed-sql.js'
import type { Reference, TableTarget } from '../sql/references.js'

// A query is made to read something else by way of its references. Its text stays, and so do the names that it uses.

export interface Retargeted extends TableTarget {
  /** The private table that is read in its place. */
  readonly keptIn?: RelationName
  /** Whether its schema is from USE SCHEMA, and so not in the text. */
  readonly inUsedSchema?: boolean
}

/** In a join of streams, the others give more or less than their new rows. They move on all the same. */
export interface KeptStream extends NonNullable<Reference['stream']> {
  readonly gives?: 'all' | 'earlier'
}

export function rowsGiven({ stream }: Reference): NonNullable<KeptStream['gives']> | 'new' {
  return (stream as KeptStream | undefined)?.gives ?? 'new'
}

export function withReferences(parsed: ParsedSql, change: (reference: Reference) => Reference): ParsedSql {
  return { ...parsed, references: parsed.references.map(change) }
}

export function inUsedSchema(parsed: ParsedSql, schema: string | undefined): ParsedSql {
  if (schema === undefined) return parsed
  return withReferences(parsed, (reference) => {
    if (reference.target.kind !== 'table' || reference.target.schema !== undefined) return reference
    const target: Retargeted = { ...reference.target, schema, inUsedSchema: true }
    return { ...reference, target }
  })
}

export function readingKept(reference: Reference, keptIn: RelationName, stream: Reference['stream']): Reference {
  const { ignoresCase } = reference.target as TableTarget
  const target: Retargeted =
    reference.target.kind === 'table'
      ? { ...reference.target, keptIn }
      : { kind: 'table', name: aliasOf(reference), ignoresCase, keptIn }
  return { ...reference, target, stream }
}
