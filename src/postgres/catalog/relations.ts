import { literal, type RelationName, type Sql, sql } from '../../sql/fragment.js'
import type { Connection } from '../connection.js'
import { baseType, typeFields } from './column-types.js'
import type { Column } from './describe.js'

/** What tells Sluice's relations from a user's of the same name: a constraint on a table, an alias in a view. */
export const marker = 'sluice_managed'

/** A condition on `pg_trigger`. */
export const isLogTrigger = sql`tgname ~ '^sluice_changes_[0-9a-f]{16}_'`

export interface Relation extends RelationName {
  readonly oid: number
  /** `pg_class.relkind`: r table, p partitioned table, v view, m materialized view, f foreign table. */
  readonly kind: string
  readonly marked: boolean
  /** The table that it is a partition of. */
  readonly parent: number | null
  readonly columns: readonly Column[]
  readonly indexes: readonly string[]
  /** The triggers of change logs on it, where it is so large that they slow a rewrite. */
  readonly logTriggers?: readonly string[]
  /** Foreign keys that point at it. */
  readonly referencedBy: readonly string[]
  /** Whether row security hides rows from the current role. */
  readonly rowsHidden: boolean
  readonly viewText: string | null
  readonly options: readonly string[] | null
  /** For a view, the relations that it reads. */
  readonly reads: readonly number[]
}

export function namesTable(names: readonly RelationName[]): Sql {
  return sql`(values ${names.map(({ schema, name }) => sql`(${literal(schema)}::name, ${literal(name)}::name)`)}) as wanted (schema, name)`
}

/** Those of the named relations that exist. */
export async function readRelations(connection: Connection, names: readonly RelationName[]): Promise<Relation[]> {
  const found = await connection.rows<{ oid: number }>(sql`
    select c.oid from ${namesTable(names)}
    join pg_namespace as n on n.nspname = wanted.schema
    join pg_class as c on c.relnamespace = n.oid and c.relname = wanted.name`)
  if (found.length === 0) return []
  return connection.rows<Relation>(sql`
    select c.oid, (select nspname from pg_namespace where oid = c.relnamespace) as schema, c.relname as name, c.relkind as kind,
      case when c.relkind = 'v' then strpos(pg_get_viewdef(c.oid), ${literal(marker)}) > 0
        else exists (select from pg_constraint where conrelid = c.oid and conname = ${literal(marker)}) end as marked,
      (select inhparent from pg_inherits where inhrelid = c.oid and c.relispartition) as parent,
      to_json(array(
        select json_strip_nulls(json_build_object('name', attname, ${typeFields(sql`base.id`, sql`base.modifier`)},
          'collation', (select nullif(attcollation, typcollation)::regcollation::text from pg_type where oid = base.id)))
        from pg_attribute, lateral ${baseType(sql`atttypid`, sql`atttypmod`)} as base
        where attrelid = c.oid and attnum > 0 and not attisdropped order by attnum)) as columns,
      to_json(array(select (select relname from pg_class where oid = indexrelid) from pg_index where indrelid = c.oid)) as indexes,
      to_json(array(select tgname from pg_trigger where tgrelid = c.oid and c.reltuples > 100000 and tgenabled = 'A' and ${isLogTrigger})) as "logTriggers",
      to_json(array(
        select distinct (select format('%I on %s', conname, conrelid::regclass) from pg_constraint where oid = objid and contype = 'f' and confrelid = c.oid)
        from pg_depend where refclassid = 'pg_class'::regclass and refobjid = c.oid and classid = 'pg_constraint'::regclass and deptype = 'n'
        except select null)) as "referencedBy",
      c.relrowsecurity and row_security_active(c.oid) as "rowsHidden",
      case when c.relkind = 'v' then pg_get_viewdef(c.oid) end as "viewText",
      to_json(c.reloptions) as options,
      to_json(array(
        select distinct refobjid::bigint from pg_depend
        where classid = 'pg_rewrite'::regclass and objid = (select oid from pg_rewrite where ev_class = c.oid and rulename = '_RETURN')
      )) as reads
    from pg_class as c where c.oid in (${found.map(({ oid }) => sql`${oid}`)})`)
}

export function sameName(a: RelationName, b: RelationName): boolean {
  return a.schema === b.schema && a.name === b.name
}

/** A recursive CTE `tree` of a table's OID, and those of its partitions and children. */
export function tableTree(oid: number | Sql): Sql {
  return sql`tree (oid) as (select ${oid}::oid union select inhrelid from pg_inherits join tree on inhparent = tree.oid)`
}

/** While this stays the same, so do the meanings of OIDs, column numbers and transaction ids. A restore changes it. */
export async function catalogIdentity(connection: Connection): Promise<string> {
  const [found] = await connection.rows<{ identity: string }>(sql`
    select attrelid || '/' || xmin as identity from pg_attribute where attrelid = 'sluice._migrations'::regclass and attnum = 1`)
  return found?.identity ?? ''
}
