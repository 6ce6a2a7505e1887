import { literal, type RelationName, sql } from '../../sql/fragment.js'
import type { Connection } from '../connection.js'

/** A name in a query: of a relation, or of a function that is called with so many arguments. */
export interface Mention {
  readonly schema?: string
  readonly name: string
  readonly ignoresCase?: boolean
  readonly argumentCount?: number
}

/**
 * For each name, the relations that reading it reads, as far as the catalog records that: through views, operators,
 * aggregates and functions with a SQL-standard body, and from a partition up to its table. A materialized view of
 * PostgreSQL's own reads nothing. The search ends at the relations in `ends`.
 */
export async function findIndirectReads(
  connection: Connection,
  mentions: readonly Mention[],
  ends: readonly RelationName[],
): Promise<RelationName[][]> {
  if (mentions.length === 0) return []
  const wanted = mentions.map(
    ({ schema, name, ignoresCase = false, argumentCount }, at) =>
      sql`(${at}, ${literal(schema)}::name, ${literal(name)}::name, ${literal(ignoresCase)}, ${literal(argumentCount)}::int)`,
  )
  const endNames = ends.map(({ schema, name }) => sql`(${literal(schema)}, ${literal(name)})`)
  // Names are looked up in the catalog, since to_regclass raises an error for a schema that the role may not use.
  const rows = await connection.rows<RelationName & { at: number }>(sql`
    set local jit = off;
    with recursive wanted (at, schema, name, any_case, arguments) as (values ${wanted}),
    candidates as (
      select wanted.*, c.oid, relnamespace from wanted join pg_class as c on relname = name where not any_case
      union all
      select wanted.*, c.oid, relnamespace from wanted join pg_class as c on lower(relname collate "default") = name where any_case
    ),
    reached (at, class, id) as (
      select at, 'pg_class'::regclass::oid, c.oid from candidates as c join pg_namespace as n on n.oid = relnamespace
      where arguments is null and coalesce(schema in (nspname, case when any_case then lower(nspname)::name else nspname end), pg_table_is_visible(c.oid))
      union
      select at, 'pg_proc'::regclass::oid, p.oid from wanted join pg_proc as p on proname = name join pg_namespace as n on n.oid = pronamespace
      where arguments >= pronargs - pronargdefaults and (arguments <= pronargs or provariadic <> 0)
        and coalesce(schema = nspname, pg_function_is_visible(p.oid))
      union
      select at, further.* from reached, lateral (
        select refclassid, refobjid from pg_class as v
        join pg_rewrite as r on ev_class = v.oid and rulename = '_RETURN'
        join pg_depend on classid = 'pg_rewrite'::regclass and objid = r.oid
        where class = 'pg_class'::regclass and v.oid = id and relkind = 'v'
          and not exists (select from pg_namespace, (values ${[sql`(null, null)`, ...endNames]}) as ends (schema, name)
            where oid = relnamespace and nspname = ends.schema and relname = ends.name)
        union all
        select refclassid, refobjid from pg_depend where class <> 'pg_class'::regclass and classid = class and objid = id
        union all
        select class, inhparent from pg_inherits join pg_class as c on c.oid = inhrelid
        where class = 'pg_class'::regclass and inhrelid = id and relispartition
      ) as further (class, id)
      where further.class in ('pg_class'::regclass, 'pg_proc'::regclass, 'pg_operator'::regclass)
    )
    select at, nspname as schema, relname as name
    from reached join pg_class as c on class = 'pg_class'::regclass and c.oid = id join pg_namespace as n on n.oid = relnamespace`)
  const found = mentions.map((): RelationName[] => [])
  for (const { at, ...relation } of rows) found[at]?.push(relation)
  return found
}
