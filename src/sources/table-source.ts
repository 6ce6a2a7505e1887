import { datasetOf } from '../graph/dataset-of.js'
import type { Retargeted } from '../graph/retarget.js'
import { writtenName } from '../postgres/catalog/outside-tables.js'
import type { Connection } from '../postgres/connection.js'
import type { Readable } from '../sql/bind.js'
import { qualified, sql } from '../sql/fragment.js'
import type { TableTarget } from '../sql/references.js'
import { errorAt } from '../sql/source-text.js'
import type { Outside } from './outside.js'
import type { Mention, Source, WholeRead } from './source.js'
import { standInFor } from './source.js'

/** A table from outside the pipeline, read whole. */
export function tableSource(mention: Mention): Source {
  const { connection, parsed, reference } = mention
  const [table, target] = [outsideTable(mention), reference.target as Retargeted]
  // The search path might find another table of that name.
  if (target.inUsedSchema && !table)
    throw errorAt(
      parsed.source,
      reference.start,
      'UNKNOWN_TABLE',
      `there is no dataset or table ${writtenName(target)}`,
    )
  // A name stays as it is, unless a catalog stands before it, which PostgreSQL would refuse.
  const rewritten = target.ignoresCase || target.inUsedSchema || 'catalogname' in reference.node || table?.redirected
  return {
    read: async () => (rewritten && table ? outsideRead(mention, table) : {}),
    look: async (logged) => table && writeCounts(connection, table.oid, logged),
  }
}

/** Undefined for a dataset, for files, and where the name finds nothing. */
export function outsideTable({ graph, outside, reference }: Mention): Outside | undefined {
  const { target } = reference
  return target.kind === 'table' && !datasetOf(graph, reference) ? outside.get(writtenName(target)) : undefined
}

export function outsideReadable({ reference }: Mention, table: Outside): Readable {
  const { ignoresCase } = reference.target as TableTarget
  const visible = table.visible ?? (ignoresCase ? table.columns : undefined)
  const hidden = table.visible && table.columns.filter((name) => !visible?.includes(name))
  return { from: qualified(table), isTable: true, visible, hidden }
}

export function outsideRead(mention: Mention, table: Outside): WholeRead {
  return withStandIn(outsideReadable(mention, table), table)
}

export function withStandIn(readable: Readable, { upcoming }: Outside): WholeRead {
  return { readable, standIn: upcoming && standInFor(readable, upcoming.columns) }
}

/** The server's statistics of a table, through views and partitions. They lag by up to a few seconds. */
function writeCounts(connection: Connection, oid: number, filesOnly: boolean): Promise<unknown[]> {
  const writes = sql`pg_stat_get_tuples_inserted(oid) + pg_stat_get_tuples_updated(oid) + pg_stat_get_tuples_deleted(oid)`
  return connection.rows(sql`
    with recursive tree (oid) as (
      select ${oid}::oid
      union
      select below.oid from tree, lateral (
        select inhrelid from pg_inherits where inhparent = tree.oid
        union all
        select refobjid from pg_rewrite as r join pg_depend on classid = 'pg_rewrite'::regclass and objid = r.oid and refclassid = 'pg_class'::regclass
        where ev_class = tree.oid
      ) as below (oid)
    )
    select oid, pg_relation_filenode(oid), ${filesOnly ? sql`0` : writes} as writes
    from tree order by oid`)
}
