import type { Column } from '../../postgres/catalog/describe.js'
import type { Connection } from '../../postgres/connection.js'
import { type Sql, sql, textArray } from '../../sql/fragment.js'
import type { ParsedSql } from '../../sql/parsed-sql.js'
import { findNodes, namesOf } from '../../sql/syntax-tree.js'

// PostgreSQL calls these stable only because they read settings, and an update fixes those.
const settingsOnly = `array_to_json array_to_string concat concat_ws convert_from convert_to date date_add date_part
  date_subtract date_trunc extract format generate_series json_agg json_build_array json_build_object json_object_agg
  json_populate_record json_populate_recordset json_to_record json_to_recordset jsonb_agg jsonb_build_array
  jsonb_build_object jsonb_object_agg jsonb_populate_record jsonb_populate_recordset jsonb_to_record jsonb_to_recordset
  length make_timestamptz numeric overlaps quote_literal quote_nullable row_to_json timestamp timestamptz timezone
  to_char to_date to_json to_jsonb to_number to_timestamp`.split(/\s+/)

const isUsersType = sql`typnamespace::regnamespace::text not in ('pg_catalog', 'sluice')`

/**
 * Whether some SQL gives the same rows whenever its tables hold the same rows. A user's function never counts, even
 * one that is marked immutable: it can be redefined, and nothing checks the mark. `verdicts` keeps the server's answers.
 */
export async function isRepeatable(
  connection: Connection,
  pieces: readonly ParsedSql[],
  verdicts: Map<string, boolean>,
): Promise<boolean> {
  const trees = pieces.map(({ tree }) => tree.select)
  const lastOf = (names: Parameters<typeof namesOf>[0]): string => namesOf(names).at(-1) ?? ''
  if (
    findNodes(trees, 'SQLValueFunction').length + findNodes(trees, 'RangeTableSample').length > 0 ||
    findNodes(trees, 'A_Const').some(({ sval }) => /\b(now|today|tomorrow|yesterday)\b/i.test(sval?.sval ?? '')) ||
    findNodes(trees, 'TypeCast').some(({ typeName }) => lastOf(typeName?.names).startsWith('reg'))
  )
    return false
  const functions = findNodes(trees, 'FuncCall').map(({ funcname }) => lastOf(funcname))
  const operators = findNodes(trees, 'A_Expr').map(({ name }) => lastOf(name))
  // `t.f` calls f(t) where the table has no such column.
  const fields = findNodes(trees, 'ColumnRef').flatMap(({ fields }) => namesOf(fields).slice(1))
  const types = findNodes(trees, 'TypeCast').map(({ typeName }) => lastOf(typeName?.names))
  if (functions.length + operators.length + fields.length + types.length === 0) return true
  const doubtful = sql`
    select from pg_proc where proname = any (${textArray(functions)}::name[]) and case pronamespace::regnamespace::text
      when 'pg_catalog' then provolatile <> 'i' and proname <> all (${textArray(settingsOnly)}::name[])
      else pronamespace::regnamespace::text <> 'sluice' end
    union all
    select from pg_proc where proname = any (${textArray(fields)}::name[]) and pronamespace <> 'pg_catalog'::regnamespace
    union all
    select from pg_type where typname = any (${textArray(types)}::name[]) and ${isUsersType}
    union all
    select from pg_operator where oprname = any (${textArray(operators)}::name[]) and oprnamespace <> 'pg_catalog'::regnamespace
      and not exists (select from pg_depend where classid = 'pg_operator'::regclass and objid = pg_operator.oid and deptype = 'e')
    limit 1`
  return findsNothing(connection, doubtful, verdicts)
}

/** A user's type can change under its values, as when an enum's label is renamed. */
export function hasFixedTypes(
  connection: Connection,
  columns: readonly Column[],
  verdicts: Map<string, boolean>,
): Promise<boolean> {
  const types = textArray([...new Set(columns.map(({ type }) => type))].sort())
  return findsNothing(
    connection,
    sql`select from pg_type where oid in (select to_regtype(unnest(${types}))) and ${isUsersType}`,
    verdicts,
  )
}

async function findsNothing(connection: Connection, doubtful: Sql, verdicts: Map<string, boolean>): Promise<boolean> {
  if (!verdicts.has(doubtful.text)) verdicts.set(doubtful.text, (await connection.query(doubtful)).rowCount === 0)
  return verdicts.get(doubtful.text) === true
}
