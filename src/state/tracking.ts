import * as v from 'valibot'
import type { LogPosition } from '../plan/change-log/log-objects.js'
import type { RelationName, Sql } from '../sql/fragment.js'
import { literal, sql } from '../sql/fragment.js'

/** What is kept for a dataset that can be refreshed incrementally. Stored as JSON, so a change here is one of the stored format. */
export interface Tracking {
  /** The change logs that it needs, its own among them. */
  readonly needs: readonly LogNeed[]
  /** The column by which it is sliced. */
  readonly key?: string
  /** The update that made its private tables, and their names. */
  readonly builtIn: number
  readonly kept: readonly string[]
  /** Absent where the next refresh has to be whole. */
  readonly basis?: Basis
}

export interface LogNeed extends RelationName {
  readonly columns: readonly string[]
}

/** What the dataset's rows were made from. */
export interface Basis {
  /** A digest of its SQL, with the views in it written out. */
  readonly definition: string
  readonly position: LogPosition
  /** For each table, a digest of all about it that no log would show. A dump and restore changes them all. */
  readonly marks: Readonly<Record<string, string>>
  /** How many rows the dataset holds, those in quarantine included. */
  readonly rows: number
}

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0))
const names = v.array(v.string())

const stored = v.object({
  needs: v.array(v.object({ schema: v.string(), name: v.string(), columns: names })),
  key: v.optional(v.string()),
  builtIn: count,
  kept: names,
  basis: v.optional(
    v.object({
      definition: v.string(),
      position: v.object({
        snapshot: v.pipe(v.string(), v.regex(/^\d+:\d+:[\d,]*$/)),
        transaction: v.pipe(v.string(), v.regex(/^\d+$/)),
      }),
      marks: v.record(v.string(), v.string()),
      rows: count,
    }),
  ),
})

/** A record that is not as Sluice wrote it costs one whole refresh. */
export function checkedTracking(value: unknown): Tracking | undefined {
  return v.is(stored, value) ? value : undefined
}

/** Makes the next refresh of the datasets that a query names a whole one. */
export function forgetBasis(pipeline: string, datasets: Sql): Sql {
  return sql`update sluice._datasets set tracking = tracking - 'basis' where pipeline = ${literal(pipeline)} and dataset in (${datasets})`
}
