import { baseType, firstUserOid } from '../../../postgres/catalog/column-types.js'
import type { Column } from '../../../postgres/catalog/describe.js'
import { tableTree } from '../../../postgres/catalog/relations.js'
import type { Connection } from '../../../postgres/connection.js'
import { type Sql, sql } from '../../../sql/fragment.js'

/** A column of a captured table, as it is now. */
export interface SourceColumn extends Column {
  readonly number: number
  /** Changes with the type, and with the attributes of a composite one. */
  readonly digest: string
  /** Whether text that was once a value may be none any more, as with a user's type. */
  readonly mayNotParse: boolean
  /** Whether its text may hold money. */
  readonly monetary: boolean
  /** The transaction that last altered it, and a digest of all that ALTER COLUMN or GRANT can set. */
  readonly version: string
  readonly settings: string
  /** Of each enum in its type, however deep: the labels' OIDs and texts, and the transactions that last altered them. */
  readonly labels: readonly (readonly [number, string, string])[]
  /** Whether its whole value is a label. */
  readonly isLabel: boolean
  readonly inPrimaryKey: boolean
  /** What computes a generated column. A virtual one is NULL in the rows that a trigger gets. */
  readonly expression?: string
  readonly virtual: boolean
  /** The value that ADD COLUMN gave the rows that were there, for as long as the table is not rewritten. */
  readonly addedWith: readonly string[]
  /** Whether it may be NULL, and nothing fills it by default. */
  readonly plain: boolean
}

export async function readSourceColumns(connection: Connection, oid: number): Promise<SourceColumn[]> {
  const rows = await connection.rows<{ column: SourceColumn }>(sql`
    with recursive ${tableTree(oid)}
    select json_strip_nulls(json_build_object(
      'name', attname, 'number', attnum, 'type', format_type(base.id, base.modifier),
      'collation', nullif(attcollation, whole.typcollation)::regcollation::text,
      'digest', left(encode(sha256(convert_to(concat_ws(' ', base.id, base.modifier, array(
        select (attnum, atttypid, atttypmod) from pg_attribute where attrelid = part.typrelid and attnum > 0 order by attnum)), 'UTF8')), 'hex'), 8),
      'mayNotParse', part.oid >= ${firstUserOid} or part.typname ~ '^(reg|aclitem)',
      'monetary', part.oid = 'money'::regtype or part.oid >= ${firstUserOid} and part.typtype in ('c', 'r', 'm'),
      'version', a.xmin::text,
      'settings', left(encode(sha256(convert_to(row(attname, atttypid, atttypmod, attcollation, attnotnull, atthasdef,
        attidentity, attstorage, attcompression, attstattarget, attacl)::text, 'UTF8')), 'hex'), 8),
      'labels', case when part.oid >= ${firstUserOid} then array(
        with recursive ${typesWithin(sql`part.oid`)}
        select json_build_array(oid::bigint, enumlabel, xmin::text) from pg_enum where enumtypid in (table within) order by oid)
        else '{}' end,
      'isLabel', whole.typtype = 'e',
      'inPrimaryKey', exists (select from pg_constraint where conrelid = attrelid and contype = 'p' and attnum = any (conkey)),
      'expression', (select pg_get_expr(adbin, adrelid) from pg_attrdef where (adrelid, adnum) = (attrelid, attnum) and attgenerated <> ''),
      'virtual', attgenerated = 'v',
      'addedWith', array(
        select distinct array_to_string(same.attmissingval, '') from tree join pg_attribute as same on same.attrelid = tree.oid
        where same.attname = a.attname and same.atthasmissing),
      'plain', not attnotnull and not atthasdef and (select typdefault is null from pg_type where oid = atttypid))) as column
    from pg_attribute as a, lateral ${baseType(sql`atttypid`, sql`atttypmod`)} as base, pg_type as whole,
      lateral ${baseType(sql`case when whole.typcategory = 'A' then whole.typelem else whole.oid end`, sql`-1`)} as element, pg_type as part
    where attrelid = ${oid} and attnum > 0 and not attisdropped and whole.oid = base.id and part.oid = element.id order by attnum`)
  return rows.map(({ column }) => column)
}

/** A recursive CTE `within` of a type, and of those that it is made of. */
function typesWithin(type: Sql): Sql {
  return sql`within (id) as (
    select ${type} union select inner_type from within join pg_type as t on t.oid = id, lateral (
      values (typelem), (typbasetype)
      union all select atttypid from pg_attribute where attrelid = t.typrelid and attnum > 0
      union all select rngsubtype from pg_range where t.oid in (rngtypid, rngmultitypid)) as parts (inner_type))`
}
