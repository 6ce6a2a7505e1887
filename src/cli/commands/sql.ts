import { csvLine } from '../../dashboard/csv.js'
import { plural } from '../../definition/plural.js'
import { amend, SluiceError } from '../../definition/sluice-error.js'
import type { Result } from '../../postgres/connection.js'
import { serverErrorOf } from '../../postgres/database-error.js'
import { pg } from '../../postgres/driver.js'
import { valueSettings } from '../../postgres/session-settings.js'
import { join, sql, trusted } from '../../sql/fragment.js'
import { offsetOfCodePoint, placeAt, sourceText } from '../../sql/source-text.js'
import type { DatabaseFlags } from '../flags.js'
import { renderTable } from '../output/table.js'
import { inertLines, print, tell } from '../output/terminal.js'
import { useConnection } from '../use-database.js'

type Rows = Result<(string | null)[]>

const numberTypes = [20, 21, 23, 26, 700, 701, 1700]

export async function run(query: string, flags: DatabaseFlags & { json?: boolean; csv?: boolean }): Promise<void> {
  if (query.trim() === '') throw new SluiceError('INVALID_ARGUMENT', 'the query is empty')
  const result = await useConnection(flags, async (connection) => {
    const send = (): Promise<Rows> => connection.textRows(trusted(query))
    const located = (error: unknown): never => {
      const position = Number(serverErrorOf(error)?.position)
      throw error instanceof SluiceError && position
        ? amend(error, { place: placeAt(sourceText(query, {}), offsetOfCodePoint(query, position - 1)) })
        : error
    }
    // VACUUM and its kin refuse to run in a transaction.
    return connection
      .transaction([sql`begin`, join(valueSettings('UTC'), ';\n')], send)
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
