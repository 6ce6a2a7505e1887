import { ident, literal, qualified, type RelationName, sql } from '../../sql/fragment.js'
import type { TableTarget } from '../../sql/references.js'
import type { Connection } from '../connection.js'

/** A relation that a pipeline reads and does not own, as the server's search path finds it. */
export interface OutsideTable extends RelationName {
  readonly oid: number
  readonly kind: string
  readonly lockable: boolean
  readonly columns: readonly string[]
}

export function writtenName({ schema, name }: Pick<TableTarget, 'schema' | 'name'>): string {
  return (schema === undefined ? ident(name) : qualified({ schema, name })).text
}

/** By `writtenName`. A name that finds nothing is left out. */
export async function findOutsideTables(
  connection: Connection,
  targets: readonly TableTarget[],
): Promise<Map<string, OutsideTable>> {
  if (targets.length === 0) return new Map()
  const distinct = new Map(targets.map((target) => [`${target.ignoresCase} ${writtenName(target)}`, target]))
  const wanted = [...distinct.values()].map(
    (target) => sql`(${[writtenName(target), target.schema, target.name, target.ignoresCase === true].map(literal)})`,
  )
  const rows = await connection.rows<OutsideTable & { written: string }>(sql`
    select written, c.oid, nspname as schema, relname as name, relkind as kind,
      relkind in ('r', 'p', 'v') and has_table_privilege(c.oid, 'select') as lockable,
      to_json(array(select attname from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped order by attnum)) as columns
    from (values ${wanted}) as wanted (written, in_schema, bare, any_case)
    join pg_class as c on c.oid = coalesce(to_regclass(written), (
      select min(oid) from pg_class where any_case and lower(relname collate "default") = bare and relkind in ('r', 'p', 'v', 'm', 'f')
        and coalesce(lower((select nspname from pg_namespace where oid = relnamespace)) = in_schema, pg_table_is_visible(oid))
      having count(*) = 1))
    join pg_namespace as n on n.oid = c.relnamespace`)
  return new Map(rows.map(({ written, ...table }) => [written, table]))
}
