import type { SelectStmt } from 'libpg-query'
import type { Column } from '../../postgres/catalog/describe.js'
import type { Connection } from '../../postgres/connection.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { literal, type Sql, sql, textArray } from '../../sql/fragment.js'
import { findNodes, namesOf } from '../../sql/syntax-tree.js'

// PostgreSQL calls these stable only because they read settings, and an update fixes those.
const settingsOnly = `array_to_json array_to_string concat concat_ws convert_from convert_to date date_add date_part
  date_subtract date_trunc extract format generate_series json_agg json_build_array json_build_object json_object_agg
  json_populate_record json_populate_recordset json_to_record json_to_recordset jsonb_agg jsonb_build_array
  jsonb_build_object jsonb_object_agg jsonb_populate_record jsonb_populate_recordset jsonb_to_record jsonb_to_recordset
  length make_timestamptz numeric overlaps quote_literal quote_nullable row_to_json timestamp timestamptz timezone
  to_char to_date to_json to_jsonb to_number to_timestamp`.split(/\s+/)

const isUsersType = sql`typnamespace::regnamespace::text not in ('pg_catalog', 'sluice')`

/** Why some SQL may give other rows from the same tables, if it may; and the labels of the enums that it names. */
export interface Repeatability {
  readonly obstacle?: string
  readonly labels?: unknown
}

const moments = /\b(now|today|tomorrow|yesterday)\b/gi

/** As in 'today' and 'today 12:00 CET', but not in 'pay now'. */
function mayBeClock(text: string): boolean {
  const rest = text.replace(moments, '')
  return rest !== text && (/\d/.test(rest) || !/[a-z]/i.test(rest.replace(/infinity|allballs|epoch|null/gi, '')))
}

const ofExtension = (catalog: Sql): Sql =>
  sql`exists (select from pg_depend where classid = ${literal(catalog.text)}::regclass and objid = ${catalog}.oid and deptype = 'e')`

/**
 * A user's function never counts as repeatable, even one that is marked immutable: it can be redefined, and nothing checks
 * the mark. `verdicts` keeps the server's answers.
 */
export async function repeatability(
  connection: Connection,
  trees: readonly SelectStmt[],
  verdicts: Snapshot['verdicts'],
): Promise<Repeatability> {
  const lastOf = (names: Parameters<typeof namesOf>[0]): string => namesOf(names).at(-1) ?? ''
  const types = findNodes(trees, 'TypeCast').map(({ typeName }) => lastOf(typeName?.names))
  const [value] = findNodes(trees, 'SQLValueFunction')
  if (value) return { obstacle: `it uses ${value.op?.replace(/^SVFOP_|_N$/g, '')}` }
  if (findNodes(trees, 'RangeTableSample').length > 0) return { obstacle: 'it has TABLESAMPLE' }
  const moment = findNodes(trees, 'A_Const').find(({ sval }) => mayBeClock(sval?.sval ?? ''))
  if (moment) return { obstacle: 'it has a constant with now, today, tomorrow or yesterday, which may mean the clock' }
  if (types.some((name) => /^reg(class|type|proc|procedure|oper|operator|role|namespace|collation)$/.test(name)))
    return { obstacle: 'it looks a name up in the catalog' }
  const functions = findNodes(trees, 'FuncCall').map(({ funcname }) => lastOf(funcname))
  const operators = findNodes(trees, 'A_Expr').map(({ name }) => lastOf(name))
  // `t.f` calls f(t) where the table has no such column.
  const fields = findNodes(trees, 'ColumnRef').flatMap(({ fields }) => namesOf(fields).slice(1))
  if (functions.length + operators.length + fields.length + types.length === 0) return {}
  const named = (names: readonly string[]): Sql => sql`any (${textArray([...new Set(names)])}::name[])`
  const [found] = await ask<Repeatability>(
    connection,
    verdicts,
    sql`
    select (
      select format(case when pronamespace = 'pg_catalog'::regnamespace or ${ofExtension(sql`pg_proc`)}
        then 'it calls %I(), which can give another value each time' else 'it calls %I(), a function that can be redefined' end, proname)
      from pg_proc where proname = ${named(functions)} and case
        when pronamespace = 'pg_catalog'::regnamespace then provolatile <> 'i' and proname <> all (${textArray(settingsOnly)}::name[])
        else pronamespace::regnamespace::text <> 'sluice' and not (provolatile = 'i' and ${ofExtension(sql`pg_proc`)}) end
      union all
      select format('it may call %I(), a function that can be redefined', proname) from pg_proc
      where proname = ${named(fields)} and pronamespace <> 'pg_catalog'::regnamespace and pronargs - pronargdefaults <= 1
        and (select typtype in ('c', 'p') from pg_type where oid = proargtypes[0])
      union all
      select format('it casts to %I, a type that can be redefined', typname) from pg_type
      where typname = ${named(types)} and ${isUsersType} and typtype <> 'e' and not ${ofExtension(sql`pg_type`)}
      union all
      select format('it uses %s, an operator that can be redefined', oprname) from pg_operator
      where oprname = ${named(operators)} and oprnamespace <> 'pg_catalog'::regnamespace and not ${ofExtension(sql`pg_operator`)}
      limit 1) as obstacle,
    (select json_agg(enumlabel order by enumtypid, enumsortorder) from pg_enum join pg_type as t on t.oid = enumtypid where typname = ${named(types)}) as labels`,
  )
  return { obstacle: found?.obstacle ?? undefined, labels: found?.labels ?? undefined }
}

/** A user's type can change under its values, as when an enum's label is renamed. */
export async function hasFixedTypes(
  connection: Connection,
  columns: readonly Column[],
  verdicts: Snapshot['verdicts'],
): Promise<boolean> {
  const types = textArray([...new Set(columns.map(({ type }) => type))].sort())
  const query = sql`select from pg_type where oid in (select to_regtype(unnest(${types}))) and ${isUsersType}`
  return (await ask(connection, verdicts, query)).length === 0
}

async function ask<Row>(connection: Connection, verdicts: Snapshot['verdicts'], query: Sql): Promise<Row[]> {
  if (!verdicts.has(query.text)) verdicts.set(query.text, await connection.rows(query))
  return verdicts.get(query.text) as Row[]
}
