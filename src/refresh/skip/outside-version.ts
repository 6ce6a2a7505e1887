import { writtenName } from '../../postgres/catalog/outside-tables.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { qualified, sql, trusted } from '../../sql/fragment.js'
import type { TableTarget } from '../../sql/references.js'
import { Obstacle } from '../../sql/shape/shape.js'
import { sourceText } from '../../sql/source-text.js'
import { parseSelect } from '../../sql/syntax-tree.js'
import { readQuery } from '../incremental/read-query.js'
import { repeatability } from './repeatable-sql.js'

/** Changes with what a relation from outside the pipeline gives. Undefined where that cannot be known, or not within `budget` bytes. */
export async function outsideVersion(snapshot: Snapshot, target: TableTarget, budget: number): Promise<unknown> {
  const { connection, outside, verdicts } = snapshot
  const found = outside.get(writtenName(target))
  const query = await readQuery(
    snapshot,
    sql`select * from ${found ? qualified(found) : trusted(writtenName(target))}`,
  ).catch((error) => (error instanceof Obstacle ? undefined : Promise.reject(error)))
  if (!query || [...query.tables.values()].some(({ bytes }) => bytes > budget)) return undefined
  const { obstacle, labels } = await repeatability(
    connection,
    [parseSelect(sourceText(query.text, {})).select],
    verdicts,
  )
  if (obstacle) return undefined
  const versions: string[] = []
  for (const table of query.tables.values()) versions.push(await snapshot.tables.versionOf(table))
  return [query.text, labels, versions]
}
