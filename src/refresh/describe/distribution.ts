import type { Node } from '../../graph/graph.js'
import { tableOf } from '../../plan/layout.js'
import type { Existing } from '../../plan/plan-input.js'
import { colocationOf, hasCitus } from '../../postgres/catalog/citus.js'
import type { Column } from '../../postgres/catalog/describe.js'
import { writtenName } from '../../postgres/catalog/outside-tables.js'
import type { Names } from '../../sources/snapshot.js'
import type { SourceRead } from '../../sources/source.js'
import { qualified, type Sql } from '../../sql/fragment.js'

/** How a dataset lies on Citus: with its own shards where it has them, else with those of a table that it reads. */
export async function distributionOf(
  { connection, outside }: Names,
  node: Node,
  columns: readonly Column[],
  existing: Existing | undefined,
  sources: readonly SourceRead[],
): Promise<{ distributeBy?: string; colocatedWith?: Sql }> {
  const { distributeBy } = node.options
  if (distributeBy === undefined || !(await hasCitus(connection))) return {}
  const column = columns.find(({ name }) => name === distributeBy)
  const candidates = [
    ...(existing?.layout.distributeBy === distributeBy ? [tableOf(existing.layout)] : []),
    ...sources.flatMap(({ readable }) => (readable?.isTable ? readable.from : [])),
    ...node.flows
      .flatMap(({ query }) => query.references)
      .flatMap(({ target }) => (target.kind === 'table' ? (outside.get(writtenName(target)) ?? []) : []))
      .map(qualified),
  ]
  return { distributeBy, colocatedWith: column && (await colocationOf(connection, candidates, column)) }
}
