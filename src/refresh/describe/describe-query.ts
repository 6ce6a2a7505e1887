import { type Column, describe, describeCollated } from '../../postgres/catalog/describe.js'
import type { Connection } from '../../postgres/connection.js'
import { needsShapes } from '../../sources/files/load-files.js'
import type { Snapshot } from '../../sources/snapshot.js'
import type { SourceRead } from '../../sources/source.js'
import { type BoundSql, bind, type Readable } from '../../sql/bind.js'
import { trusted } from '../../sql/fragment.js'
import type { ParsedSql } from '../../sql/parsed-sql.js'
import type { Reference } from '../../sql/references.js'
import type { SourceText } from '../../sql/source-text.js'
import { nextStarExcept } from '../../sql/star-except.js'
import { knownColumns, onlyPicks } from './spark/spark-types.js'

type Resolver = (reference: Reference) => Readable | undefined

/** Some SQL, and what stands for each of its references: in earnest, and where the server only checks it. */
export interface Resolved {
  readonly parsed: ParsedSql
  readonly reads: readonly [Reference, SourceRead][]
  readonly real: Resolver
  readonly probe: Resolver
}

export interface Described {
  readonly bound: BoundSql
  readonly probed: BoundSql
  readonly columns: readonly Column[]
}

/** Points an error of the server's at the user's text. */
export type Locator = (error: unknown, source: SourceText, prefix?: string) => unknown

export function columnsOf(connection: Connection, probed: BoundSql, located: Locator): Promise<Column[]> {
  return describeCollated(connection, probed.sql).catch((error) => Promise.reject(located(error, probed.source)))
}

/** A query that is PostgreSQL's as it stands. */
export async function describePostgres(
  snapshot: Snapshot,
  { parsed, real, probe, reads }: Resolved,
  located: Locator,
): Promise<Described> {
  const [bound, probed] = await expandStars(snapshot.connection, bind(parsed, real), bind(parsed, probe), located)
  const columns = await columnsOf(snapshot.connection, probed, located)
  const [only] = needsShapes(snapshot.graph) && onlyPicks(parsed) ? reads : []
  if (!only) return { bound, probed, columns }
  const known = await knownColumns(snapshot, ...only)
  const sparkOf = (name: string): string | undefined =>
    known.find((column) => column.name === name && !column.held)?.spark
  return { bound, probed, columns: columns.map((column) => ({ ...column, spark: sparkOf(column.name) })) }
}

/** Spells out each `* EXCEPT (…)`, in the query and in its stand-in alike. */
async function expandStars(
  connection: Connection,
  real: BoundSql,
  probe: BoundSql,
  located: Locator,
): Promise<[BoundSql, BoundSql]> {
  const [star, twin] = [nextStarExcept(probe.source), nextStarExcept(real.source)]
  if (!star || !twin) return [real, probe]
  const columns = await describe(connection, star.probe).catch((error) =>
    Promise.reject(located(error, { ...probe.source, text: '' }, '')),
  )
  const [source, probed] = [twin, star].map(({ expand }) => expand(columns.map(({ name }) => name))) as [
    SourceText,
    SourceText,
  ]
  return expandStars(
    connection,
    { ...real, source, sql: trusted(source.text) },
    { ...probe, source: probed, sql: trusted(probed.text) },
    located,
  )
}
