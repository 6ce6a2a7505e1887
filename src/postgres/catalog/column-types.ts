import { type Sql, sql } from '../../sql/fragment.js'

/** PostgreSQL's own objects have lower OIDs than this. They are never renamed, and always on the search path. */
export const firstUserOid = 16384

/** A subquery of one row, `id` and `modifier`: the type itself, or what lies under all the layers of a domain. */
export function baseType(id: Sql, modifier: Sql): Sql {
  return sql`(with recursive layers (id, modifier, depth) as (
      select ${id}, ${modifier}, 0
      union all select typbasetype, typtypmod, depth + 1 from layers join pg_type on oid = id and typtype = 'd'
    ) select id, modifier from layers order by depth desc limit 1)`
}

/** The keys and values of a `ColumnType`, as arguments for `json_build_object`. */
export function typeFields(id: Sql, modifier: Sql): Sql {
  return sql`'type', format_type(${id}, ${modifier}),
    'isEnum', case when ${id} >= ${firstUserOid} then (
      select true from pg_type as whole join pg_type as part on part.oid in (whole.oid, whole.typelem)
      where whole.oid = ${id} and part.typtype = 'e') end,
    'equals', case when ${id} >= ${firstUserOid} then (
      select format('operator(%s.%s)', oprnamespace::regnamespace, oprname)
      from pg_opclass join pg_am on pg_am.oid = opcmethod and amname = 'btree'
      join pg_amop on amopfamily = opcfamily and amoplefttype = opcintype and amoprighttype = opcintype and amopstrategy = 3
      join pg_operator on pg_operator.oid = amopopr
      where opcintype = ${id} and opcdefault) end`
}
