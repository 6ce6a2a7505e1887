import { SluiceError } from '../../definition/sluice-error.js'
import { bufferColumns, capturePart } from '../../plan/capture/capture-objects.js'
import { catalogIdentity, tableTree } from '../../postgres/catalog/relations.js'
import type { Connection } from '../../postgres/connection.js'
import { literal, qualified, type RelationName, type Sql, sql, textArray } from '../../sql/fragment.js'
import type { CapturedSource } from './captured-source.js'

/** The source table, or one of its partitions or children. */
export interface CapturedTable extends RelationName {
  readonly oid: number
  readonly isRoot: boolean
  /** `pg_trigger.tgenabled` of the capture's trigger: A always, O origin, D disabled. Null where it is missing or idle. */
  readonly trigger: string | null
  /** The transaction that last altered the trigger. */
  readonly version: string | null
  /** The sequence that the trigger depends on. One of format 1 has none. */
  readonly flag: number | null
  readonly owned: boolean
  readonly readable: boolean
  /** The file of its rows, which a rewrite changes. 0 for a partitioned table. */
  readonly file: number
  /** The tables that it is attached to, and the transactions that attached it. */
  readonly parents: readonly number[]
  readonly link: string
  readonly partitionKeys: readonly string[]
  readonly obstacle: string | null
}

/** What the catalog holds of a capture. */
export interface CaptureState {
  readonly catalog: string
  /** The root first. */
  readonly tables: readonly [CapturedTable, ...CapturedTable[]]
  readonly buffer: number | null
  /** Whether the buffer has all of today's columns. */
  readonly stamped: boolean
  /** The OID of the sequence `missed`, and what it has been set to. */
  readonly flag: number | null
  readonly missed: number | null
  /** Whether the source has had an update, a delete or a truncate. */
  readonly changed: boolean
  /** Of the function. */
  readonly owner: number | null
  readonly ownerName: string | null
  /** The transaction that last altered the function, and whether any other role has a grant on it. */
  readonly version: string | null
  readonly shared: boolean
  /** Whether that owner can write to the buffer and the flag, and whether one transaction last altered function and flag. */
  readonly permitted: boolean
  readonly alteredTogether: boolean
}

export async function readCapture(connection: Connection, source: CapturedSource): Promise<CaptureState> {
  const { capture } = source
  const named = ({ name }: RelationName, kind: string): Sql =>
    sql`(select oid, xmin from pg_class where relnamespace = n.oid and relname = ${literal(name)} and relkind = ${literal(kind)})`
  const lastValue = (flag: Sql): Sql =>
    sql`case when has_sequence_privilege(${flag}.oid, 'select') then pg_sequence_last_value(${flag}.oid) end`
  const tables = await capturedTables(connection, source)
  const [objects] = await connection.rows<Omit<CaptureState, 'catalog' | 'tables'>>(sql`
    select buffer.oid as buffer, missed.oid as flag, ${lastValue(sql`missed`)} as missed, ${lastValue(sql`changed`)} is not null as changed,
      array(select attname::text from pg_attribute where attrelid = buffer.oid) @> ${textArray(Object.keys(bufferColumns))} as stamped,
      f.xmin::text as version, exists (select from aclexplode(proacl) where grantee <> proowner) as shared,
      proowner as owner, pg_get_userbyid(proowner) as "ownerName", (f.xmin = missed.xmin) is true as "alteredTogether",
      (has_schema_privilege(proowner, n.oid, 'usage') and has_table_privilege(proowner, buffer.oid, 'insert')
        and has_sequence_privilege(proowner, missed.oid, 'update') and has_sequence_privilege(missed.oid, 'select')) is true as permitted
    from (select) as one left join pg_namespace as n on nspname = ${literal(capture.schema)}
    left join lateral ${named(capture, 'r')} as buffer on true
    left join lateral ${named(capturePart(capture, 'missed'), 'S')} as missed on true
    left join lateral ${named(capturePart(capture, 'changed'), 'S')} as changed on true
    left join pg_proc as f on pronamespace = n.oid and proname = ${literal(capture.name)} and pronargs = 0`)
  return { ...(objects as NonNullable<typeof objects>), tables, catalog: await catalogIdentity(connection) }
}

async function capturedTables(
  connection: Connection,
  { table: source, capture }: CapturedSource,
): Promise<CaptureState['tables']> {
  const [root, ...others] = await connection.rows<CapturedTable>(sql`
    with recursive ${tableTree(source.oid)}
    select nspname as schema, relname as name, c.oid = ${source.oid} as "isRoot", c.oid, pg_has_role(relowner, 'usage') as owned,
      has_schema_privilege(n.oid, 'usage') and has_table_privilege(c.oid, 'select') as readable,
      tgenabled as trigger, t.xmin::text as version, relfilenode as file,
      to_json(array(select inhparent::bigint from pg_inherits where inhrelid = c.oid)) as parents,
      array_to_string(array(select xmin::text from pg_inherits where inhrelid = c.oid order by inhseqno), ' ') as link,
      (select min(refobjid) from pg_depend where classid = 'pg_trigger'::regclass and objid = t.oid
        and refclassid = 'pg_class'::regclass and refobjid <> c.oid) as flag,
      to_json(array(
        select attname from pg_depend join pg_attribute on (attrelid, attnum) = (objid, objsubid)
        where classid = 'pg_class'::regclass and objid = c.oid and refobjid = c.oid and deptype = 'i' and relkind = 'p')) as "partitionKeys",
      case when exists (select from pg_subscription_rel where srrelid = c.oid) then 'is a target of logical replication, which fires no statement trigger'
        when relkind = 'f' then 'is a foreign table'
        when c.oid = ${source.oid} and relispartition then 'is a partition, and inserts into its parent would pass its trigger by'
        when c.oid = ${source.oid} and row_security_active(c.oid) then 'has row security, which a trigger would not respect' end as obstacle
    from tree join pg_class as c using (oid) join pg_namespace as n on n.oid = relnamespace
    left join pg_trigger as t on tgrelid = c.oid and tgname = ${literal(capture.name)} and tgnewtable is not null
    order by 3 desc, 1, 2`)
  if (!root) throw new SluiceError('UNKNOWN_TABLE', `${qualified(source).text} has just been dropped`)
  const blocked = [root, ...others].find(({ obstacle }) => obstacle)
  if (!blocked) return [root, ...others]
  const hint = `Name a column that only grows: stream(${qualified(source).text}, cursor => 'id').`
  throw new SluiceError('STREAM_BROKEN', `inserts cannot be captured: ${qualified(blocked).text} ${blocked.obstacle}`, {
    hint,
  })
}
