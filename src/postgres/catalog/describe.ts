import type { FieldDef } from 'pg'
import { ident, type Sql, sql } from '../../sql/fragment.js'
import type { Connection } from '../connection.js'
import { firstUserOid, typeFields } from './column-types.js'

/** A type's name finds it only while nobody renames it or changes the search path: ask the catalog in each transaction. */
export interface ColumnType {
  /** As `format_type` prints it. Of a domain, its base type. */
  readonly type: string
  /** An enum, or an array of one. */
  readonly isEnum?: true
  /** For an extension's type, the operator by which it groups and indexes. A bare `=` may find another, or none. */
  readonly equals?: string
}

export interface Column extends ColumnType {
  readonly name: string
  /** As SQL, where it is not the type's own. */
  readonly collation?: string
  /** Its type in Spark, where PostgreSQL's does not tell that: the fields of a struct, or the size of a decimal. */
  readonly spark?: string
  /** The type that its query gives now, where it keeps the name or the type that it had. */
  readonly held?: string
}

interface KnownType {
  readonly facts: ColumnType
  /** The collation that the type comes with, if it takes one. */
  readonly collation: string | null
}

const builtInTypes = new WeakMap<Connection, Map<string, KnownType>>()

export const describePrefix = 'select * from ('

/** The columns that a query gives, without running it. */
export async function describe(connection: Connection, query: Sql): Promise<Column[]> {
  return (await typedFields(connection, query)).map(({ name, facts }) => ({ name, ...facts }))
}

/** Like `describe`, with the collations. The protocol does not carry those, so they take a second question. */
export async function describeCollated(connection: Connection, query: Sql): Promise<Column[]> {
  const fields = await typedFields(connection, query)
  const aliases = fields.map((_, at) => ident(`c${at}`))
  const asked = fields.map(({ collation }, at) =>
    collation ? sql`pg_collation_for(${aliases[at] as Sql})` : sql`null`,
  )
  const [found] = fields.some(({ collation }) => collation)
    ? await connection.rows<{ collations: (string | null)[] }>(sql`
      select to_json(array[${asked}]) as collations
      from (select) as one left join (select * from (${query}) as described limit 0) as described (${aliases}) on true`)
    : []
  return fields.map(({ name, facts, collation: usual }, at) => {
    const collation = found?.collations[at]
    return { name, ...facts, ...(collation && collation !== usual && { collation }) }
  })
}

async function typedFields(connection: Connection, query: Sql): Promise<(KnownType & { name: string })[]> {
  const { fields } = await connection.query(sql`select * from (${query}) as described limit 0`)
  const lasting = builtInTypes.get(connection) ?? new Map<string, KnownType>()
  builtInTypes.set(connection, lasting)
  const known = new Map(lasting)
  const keyOf = ({ dataTypeID, dataTypeModifier }: FieldDef): string => `${dataTypeID >>> 0} ${dataTypeModifier}`
  const unknown = new Map(fields.filter((field) => !known.has(keyOf(field))).map((field) => [keyOf(field), field]))
  if (unknown.size > 0) {
    const values = [...unknown.values()].map(
      (field) => sql`(${field.dataTypeID >>> 0}::oid, ${field.dataTypeModifier})`,
    )
    const rows = await connection.rows<KnownType & { key: string; id: number }>(sql`
      select id || ' ' || modifier as key, id, json_strip_nulls(json_build_object(${typeFields(sql`id`, sql`modifier`)})) as facts,
        (select nullif(typcollation, 0)::regcollation::text from pg_type where oid = id) as collation
      from (values ${values}) as types (id, modifier)`)
    for (const { key, id, ...type } of rows) {
      known.set(key, type)
      if (id < firstUserOid) lasting.set(key, type)
    }
  }
  return fields.map((field) => ({ name: field.name, ...(known.get(keyOf(field)) as KnownType) }))
}
