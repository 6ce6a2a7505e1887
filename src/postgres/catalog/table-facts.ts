import { literal, type RelationName, type Sql, sql, textArray } from '../../sql/fragment.js'
import type { Connection } from '../connection.js'
import { baseType, firstUserOid, typeFields } from './column-types.js'
import type { Column } from './describe.js'
import { marker } from './relations.js'

export interface ColumnFacts extends Column {
  readonly indexed: boolean
  readonly distinct?: number
  /** Whether it is computed when it is read, so that no trigger sees it. */
  readonly virtual: boolean
  readonly builtIn: boolean
}

/** What decides whether, and how, the changes of a relation can be known. */
export interface TableFacts extends RelationName {
  readonly oid: number
  readonly kind: string
  readonly viewText: string | null
  /** Why its rows can change, or differ between readers, without a write that this role could see. */
  readonly unseen: string | null
  /** Whether it has row security for anyone. */
  readonly secured: boolean
  /** Whether it is a table of a dataset, of any pipeline, that this role owns. */
  readonly isDataset: boolean
  /** For `x` and `x_quarantined`: their `x_all`, and which of the two it is. */
  readonly whole: (RelationName & { readonly quarantined: boolean }) | null
  /** Whether a trigger or a rule can change what is written to it. */
  readonly rewritesRows: boolean
  readonly rows: number
  readonly bytes: number
  readonly columns: readonly ColumnFacts[]
  /** The columns of its primary key. */
  readonly key: readonly string[]
  /** Changes with whatever changes its values without writing its rows, or writes them past its triggers. */
  readonly signature: string
}

const isMarked = (table: Sql): Sql =>
  sql`exists (select from pg_constraint where conrelid = ${table} and conname = ${literal(marker)})`

// Also the labels of enums and the fields of composite types, at any depth.
const signature = sql`encode(sha256(textsend(concat(
  array(select (m.oid, m.relfilenode, i.xmin) from pg_class as m left join pg_inherits as i on inhrelid = m.oid where m.oid = any (members) order by m.oid, inhparent),
  array(select (attnum, attname, atttypid, atttypmod, attcollation, xmin) from pg_attribute where attrelid = c.oid and attnum > 0 order by attnum),
  array(with recursive types (id) as (
      select atttypid from pg_attribute where attrelid = c.oid and attnum > 0 and atttypid >= ${firstUserOid}
      union
      select below from types join pg_type on oid = id, lateral (
        select typbasetype union all select typelem union all select atttypid from pg_attribute where attrelid = typrelid and attnum > 0
        union all select rngsubtype from pg_range where id in (rngtypid, rngmultitypid)) as parts (below)
      where below >= ${firstUserOid}
    ) select (id, array(select (enumlabel, enumsortorder) from pg_enum where enumtypid = id order by enumsortorder),
        array(select (attname, atttypid) from pg_type as t join pg_attribute on attrelid = typrelid where t.oid = id and attnum > 0 order by attnum))
      from types order by id)))), 'hex')`

const columns = sql`to_json(array(
  select json_strip_nulls(json_build_object('name', attname, ${typeFields(sql`base.id`, sql`base.modifier`)},
    'collation', (select nullif(attcollation, typcollation)::regcollation::text from pg_type where oid = base.id),
    'virtual', attgenerated = 'v', 'builtIn', base.id < ${firstUserOid}, 'indexed', indexes.found > 0,
    'distinct', case when indexes.is_unique then greatest(size.rows, 1000) else (
      select max(case when n_distinct < 0 then -n_distinct * size.rows else nullif(n_distinct, 0) end) from pg_stats as s
      where schemaname = nspname and tablename = c.relname and s.attname = a.attname) end))
  from pg_attribute as a, lateral ${baseType(sql`atttypid`, sql`atttypmod`)} as base, lateral (
    select count(*) as found, bool_or(indisunique and indnkeyatts = 1) as is_unique from pg_index
    where indrelid = c.oid and indkey[0] = attnum and indisvalid and indpred is null) as indexes
  where attrelid = c.oid and attnum > 0 and not attisdropped order by attnum))`

/** By the names as they are written. One that finds nothing is left out. */
export async function readTableFacts(
  connection: Connection,
  names: readonly string[],
  hasCitus: boolean,
): Promise<Map<string, TableFacts>> {
  const distributed = hasCitus ? sql`c.oid in (select logicalrelid from pg_dist_partition)` : sql`false`
  const rows = await connection.rows<TableFacts & { written: string }>(sql`
    select written, c.oid, nspname as schema, c.relname as name, c.relkind as kind, c.relrowsecurity as secured, size.rows, size.bytes,
      case when c.relkind = 'v' then pg_get_viewdef(c.oid) end as "viewText",
      case when nspname in ('pg_catalog', 'information_schema') or c.relkind not in ('r', 'p', 'v', 'm') or size.is_foreign then 'is not an ordinary table'
        when ${distributed} then 'is distributed'
        when c.relrowsecurity and row_security_active(c.oid) then 'has row security'
        when not (has_schema_privilege(n.oid, 'usage') and has_table_privilege(c.oid, 'select')) then 'cannot be read whole by this role' end as unseen,
      pg_has_role(c.relowner, 'usage') and (${isMarked(sql`c.oid`)} or family.whole is not null or size.has_marked) as "isDataset", family.whole,
      exists (select from pg_trigger where tgrelid = any (members) and not tgisinternal and tgtype & 3 = 3 and tgenabled <> 'D')
        or c.relhasrules and c.relkind <> 'v' as "rewritesRows",
      to_json(array(select attname from pg_index join pg_attribute on attrelid = indrelid and attnum = any (indkey) where indrelid = c.oid and indisprimary)) as key,
      ${columns} as columns, ${signature} as signature
    from unnest(${textArray(names)}) as written
    join pg_class as c on c.oid = to_regclass(written) join pg_namespace as n on n.oid = c.relnamespace,
    lateral (with recursive tree (oid) as (select c.oid union select inhrelid from pg_inherits join tree on inhparent = tree.oid)
      select array_agg(oid) as members from tree) as tree,
    lateral (
      select coalesce(sum(case when relkind <> 'p' then case when reltuples > 0 then reltuples else pg_relation_size(m.oid) / 80 end end), 0)::bigint as rows,
        coalesce(sum(pg_relation_size(m.oid)), 0)::bigint as bytes, bool_or(relkind = 'f') as is_foreign, bool_or(${isMarked(sql`m.oid`)}) as has_marked
      from pg_class as m where m.oid = any (members)) as size,
    lateral (select (
      select json_build_object('schema', nspname, 'name', p.relname, 'quarantined', not ${isMarked(sql`c.oid`)})
      from pg_inherits as i join pg_class as p on p.oid = inhparent
      where inhrelid = c.oid and c.relispartition and p.relnamespace = c.relnamespace and p.relname = regexp_replace(
        c.relname, case when ${isMarked(sql`c.oid`)} then '$' else '_quarantined$' end, '_all')
        and exists (select from pg_inherits as sibling where sibling.inhparent = p.oid and ${isMarked(sql`sibling.inhrelid`)})) as whole) as family`)
  return new Map(rows.map(({ written, ...facts }) => [written, facts]))
}

/** What the catalog says of some functions' names, and of collations. */
export async function readVocabulary(
  connection: Connection,
  functions: readonly string[],
): Promise<Record<'aggregates' | 'setReturning' | 'looseCollations', ReadonlySet<string>>> {
  const named = (condition: Sql): Sql =>
    sql`to_json(array(select proname from pg_proc where proname = any (${textArray(functions)}::name[]) and ${condition}))`
  const [found] = await connection.rows<Record<string, string[]>>(sql`
    select ${named(sql`prokind = 'a'`)} as aggregates, ${named(sql`proretset`)} as sets,
      to_json(array(select oid::regcollation::text from pg_collation where not collisdeterministic)) as loose`)
  return {
    aggregates: new Set(found?.aggregates),
    setReturning: new Set(found?.sets),
    looseCollations: new Set(found?.loose),
  }
}
