import { csvLine } from '../../dashboard/csv.js'
import { plural } from '../../definition/plural.js'
import { amend, SluiceError } from '../../definition/sluice-error.js'
import type { Dialect } from '../../definition/sql-slice.js'
import type { Result } from '../../postgres/connection.js'
import { serverErrorOf } from '../../postgres/database-error.js'
import { pg } from '../../postgres/driver.js'
import { valueSettings } from '../../postgres/session-settings.js'
import type { Sql } from '../../sql/fragment.js'
import { ident, literal, sql, trusted } from '../../sql/fragment.js'
import { offsetOfCodePoint, placeAt, sourceText } from '../../sql/source-text.js'
import { readCopies } from '../../state/environments.js'
import { redirectQuery } from '../../update/environment/redirect-query.js'
import type { DatabaseFlags } from '../flags.js'
import { renderTable } from '../output/table.js'
import { inertLines, print, tell, warningLine } from '../output/terminal.js'
import { useConnection } from '../use-database.js'

type Rows = Result<(string | null)[]>

const numberTypes = [20, 21, 23, 26, 700, 701, 1700]

export async function run(
  query: string,
  flags: DatabaseFlags & { json?: boolean; csv?: boolean; dialect?: Dialect },
): Promise<void> {
  if (query.trim() === '') throw new SluiceError('INVALID_ARGUMENT', 'the query is empty')
  const result = await useConnection(flags, async (connection) => {
    const copies = flags.env === undefined ? undefined : await readCopies(connection, flags.env)
    if (copies?.size === 0)
      tell(warningLine(`the environment "${flags.env}" has no dataset yet, so this reads production`))
    const spark = flags.dialect === 'databricks'
    let source = copies
      ? await redirectQuery(connection, query, copies, spark ? 'spark' : 'postgres')
      : sourceText(query, {})
    const send = async (): Promise<Rows> => {
      if (!spark) return connection.textRows(trusted(source.text))
      const statement = await (await import('../spark-statement.js')).translateStatement(connection, source)
      source = statement.source
      const rows = await connection.textRows(trusted(source.text))
      if (statement.afterwards) await connection.query(statement.afterwards)
      return rows
    }
    const located = (error: unknown): never => {
      const position = Number(serverErrorOf(error)?.position)
      throw error instanceof SluiceError && position
        ? amend(error, { place: placeAt(source, offsetOfCodePoint(source.text, position - 1)) })
        : error
    }
    if (copies) return connection.transaction(inCopy(copies), send).catch(located)
    // VACUUM and its kin refuse to run in a transaction.
    return connection
      .transaction([sql`begin`, ...valueSettings('UTC')], send)
      .catch((error) => (serverErrorOf(error)?.code === '25001' ? send() : Promise.reject(error)))
      .catch(located)
  })
  if (flags.json) return print(inertLines(asJson(result)))
  if (result.fields.length === 0)
    return tell(`${result.command ?? 'done'}${result.rowCount > 0 ? ` ${result.rowCount}` : ''}`)
  const isNumber = result.fields.map(({ dataTypeID }) => numberTypes.includes(dataTypeID))
  if (flags.csv) {
    const text = [
      csvLine(result.fields.map(({ name }) => name)),
      ...result.rows.map((row) => csvLine(row, isNumber)),
    ].join('\n')
    return print(process.stdout.isTTY ? inertLines(text) : text)
  }
  print(
    await renderTable(
      result.fields.map(({ name }, at) => ({ heading: name, right: isNumber[at] })),
      result.rows.map((row) => row.map((value) => value ?? 'NULL')),
    ),
  )
  tell(`(${plural(result.rows.length, 'row')})`)
}

/** Nothing of production's may change under an environment. A bare name that finds nothing else finds the copy. */
function inCopy(copies: ReadonlyMap<string, string>): Sql[] {
  const schemas = [...copies.values()].map((schema) => `, ${ident(schema).text}`).join('')
  return [
    sql`begin read only`,
    ...valueSettings('UTC'),
    sql`select set_config('search_path', ltrim(current_setting('search_path') || ${literal(schemas)}, ', '), true)`,
  ]
}

/** Written by hand, so that a number keeps all its digits. */
function asJson({ fields, rows }: Rows): string {
  const keys = fields.map(({ name }, at) => {
    const earlier = fields.slice(0, at).filter((field) => field.name === name).length
    return JSON.stringify(earlier > 0 ? `${name}_${earlier + 1}` : name)
  })
  const objects = rows.map(
    (row) => `  {${row.map((text, at) => `${keys[at]}: ${jsonValue(text, fields[at]?.dataTypeID ?? 0)}`).join(', ')}}`,
  )
  return objects.length > 0 ? `[\n${objects.join(',\n')}\n]` : '[]'
}

function jsonValue(text: string | null, type: number): string {
  if (text === null) return 'null'
  if (type === 16) return String(text === 't')
  if (type === 1009 || type === 1015)
    return JSON.stringify((pg.types.getTypeParser(type as number) as (text: string) => unknown)(text))
  return type === 114 || type === 3802 || (numberTypes.includes(type) && /\d$/.test(text)) ? text : JSON.stringify(text)
}
