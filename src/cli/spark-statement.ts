import { SluiceError } from '../definition/sluice-error.js'
import { readRelations } from '../postgres/catalog/relations.js'
import type { Connection } from '../postgres/connection.js'
import { applyMigrations, isCurrent } from '../postgres/migrate.js'
import { translateAlone } from '../refresh/describe/spark/translate-flow.js'
import { joined } from '../sql/databricks/types/value.js'
import type { RelationName, Sql } from '../sql/fragment.js'
import { ident, literal, nothing, sql } from '../sql/fragment.js'
import { parseQuery } from '../sql/parsed-sql.js'
import type { SourceText } from '../sql/source-text.js'
import { slice, surround } from '../sql/source-text.js'
import { loadParser } from '../sql/syntax-tree.js'
import { tokenize } from '../sql/tokenize.js'

const [word, name] = ['\\s+', '(?:`[^`]+`|\\w+)']
const writes = new RegExp(
  `^\\s*(?:create(${word}or${word}replace)?${word}(table|view)(${word}if${word}not${word}exists)?|insert${word}into(?:${word}table)?)` +
    `${word}(${name}(?:\\.${name}){0,2})\\s*(\\(\\s*${name}(?:\\s*,\\s*${name})*\\s*\\))?(?:\\s*using${word}delta)?(?:\\s*as\\b)?`,
  'i',
)

/** A query of Spark's as PostgreSQL's, also after CREATE TABLE, CREATE VIEW or INSERT INTO. It is run in the open transaction. */
export async function translateStatement(
  connection: Connection,
  written: SourceText,
): Promise<{ source: SourceText; afterwards?: Sql }> {
  const first = tokenize(written, 'spark')[0]?.start ?? 0
  const [head = '', replaces, kind, ifMissing, target, list] = writes.exec(written.text.slice(first)) ?? []
  const parameters = { values: new Map(), used: new Set<string>() }
  await loadParser()
  const source = slice(written, { start: first + head.length, end: written.text.length })
  const query = (
    await translateAlone(connection, parseQuery({ source, dialect: 'databricks', lakeflow: false, parameters }))
  ).source
  if (query.text.includes('sluice._') && !(await isCurrent(connection))) await applyMigrations(connection)
  if (!target) return { source: query }
  const names = (text: string): Sql[] =>
    (text.match(new RegExp(name, 'g')) ?? []).map((part) => ident(part.replaceAll('`', '').toLowerCase()))
  const table = joined(names(target).slice(-2), '.')
  const columns = list ? sql` (${names(list)})` : nothing
  const after = (start: Sql): { source: SourceText } => ({ source: surround(query, start.text, '') })
  if (!kind) return after(sql`insert into ${table}${columns} `)
  if (kind.toLowerCase() === 'view')
    return after(sql`create ${replaces ? sql`or replace ` : nothing}view ${table}${columns} as `)
  if (!replaces) return after(sql`create table ${ifMissing ? sql`if not exists ` : nothing}${table}${columns} as `)
  // The query may read the table that it replaces.
  const fresh = joined([...names(target).slice(-2, -1), sql`_sluice_replacement`], '.')
  const own = names(target).at(-1) as Sql
  const [standing] = await connection.rows<RelationName>(
    sql`select nspname as schema, relname as name from pg_class as c join pg_namespace as n on n.oid = relnamespace where c.oid = to_regclass(${literal(table.text)})`,
  )
  if (standing && (await readRelations(connection, [standing]))[0]?.marked)
    throw new SluiceError('NAME_TAKEN', `${table.text} is a dataset of a pipeline, so it cannot be replaced`)
  const afterwards = sql`drop table if exists ${table};\nalter table ${fresh} rename to ${own}`
  return { ...after(sql`create table ${fresh}${columns} as `), afterwards }
}
