import { SluiceError } from '../../../definition/sluice-error.js'
import { collatedType } from '../../../plan/shape/create-table.js'
import type { Connection } from '../../../postgres/connection.js'
import { sqlStateOf } from '../../../postgres/database-error.js'
import { ident, nothing, type Sql, sql, trusted } from '../../../sql/fragment.js'
import { columnValue, fieldText, imageOf, namesOf } from './batch-sql.js'
import type { Batch } from './batches.js'
import type { Direct, Reading } from './readings.js'
import type { SourceColumn } from './source-columns.js'

export interface BatchReader {
  readonly connection: Connection
  readonly dataset: string
  readonly table: Sql
  readonly columns: readonly SourceColumn[]
  /** Whether the query can see a column. */
  readonly needs: (column: string) => boolean
}

/** The rows of a batch as a query of the table would give them, or a refusal. `rows` is from `splitRows`. */
export async function readBatch(
  reader: BatchReader,
  batch: Batch,
  rows: Sql,
  planned: readonly Reading[],
): Promise<{ select: Sql; unknown: readonly SourceColumn[] }> {
  const { connection, table, columns } = reader
  const readings = new Map(columns.map((column, at) => [column, planned[at] as Reading]))
  const values = new Map<SourceColumn, Sql>()
  const holds = (tried: readonly (readonly [SourceColumn, Direct])[]): Promise<boolean> =>
    isProven(connection, batch, rows, tried)

  const direct = [...readings].filter((entry): entry is [SourceColumn, Direct] =>
    ['field', 'constant'].includes(entry[1].kind),
  )
  const allHold = await holds(direct)
  for (const [column, reading] of direct) {
    if (allHold || (await holds([[column, reading]]))) values.set(column, columnValue(column, reading, batch))
    else readings.set(column, { kind: 'table', why: 'has a type that no longer takes their values' })
  }
  const computed = columns.filter((column) => readings.get(column)?.kind === 'computed')
  const needs = ({ name }: SourceColumn): boolean =>
    reader.needs(name) || computed.some((each) => reader.needs(each.name))
  const doubtful = columns.filter((column) => readings.get(column)?.kind === 'table')
  const wanted = doubtful.filter(needs)
  const intact = direct.flatMap(([column, { kind }]) => (kind === 'field' && values.has(column) ? column : []))
  const primary = columns.filter(({ inPrimaryKey }) => inPrimaryKey)
  const key = primary.length > 0 && primary.every((column) => intact.includes(column)) ? primary : intact
  const ofBuffer = imageOf(key.map((column) => values.get(column) as Sql))
  const inTable = sql`from ${table} where ${imageOf(namesOf(key))} in (select ${ofBuffer} from ${rows})`

  let lookup = nothing
  if (wanted.length > 0 && key.length > 0 && (await allAreFound(connection, key, wanted, inTable, ofBuffer, rows))) {
    lookup = sql` join (select distinct on (1) ${imageOf(namesOf(key))} as _sluice_key, ${namesOf(wanted)} ${inTable}) as found on _sluice_key = ${ofBuffer}`
    for (const column of wanted) values.set(column, sql`found.${ident(column.name)}::${collatedType(column)}`)
  } else {
    for (const column of wanted) {
      const { why, otherwise } = readings.get(column) as Extract<Reading, { kind: 'table' }>
      if (!otherwise || !(await holds([[column, otherwise]]))) throw unreadable(reader, column, why)
      values.set(column, columnValue(column, otherwise, batch))
    }
  }
  const list = (value: (column: SourceColumn) => Sql): Sql[] =>
    columns.map((column) => sql`${value(column)} as ${ident(column.name)}`)
  const select = sql`select ${list((column) => values.get(column) ?? sql`null::${collatedType(column)}`)} from ${rows}${lookup}`
  const unknown = doubtful.filter((column) => !needs(column))
  if (computed.length === 0) return { select, unknown }
  const compute = (column: SourceColumn): Sql =>
    computed.includes(column)
      ? sql`(${trusted(column.expression ?? 'null')})::${collatedType(column)}`
      : ident(column.name)
  return { select: sql`select ${list(compute)} from (${select}) as stored`, unknown: [...unknown, ...computed] }
}

async function isProven(
  connection: Connection,
  batch: Batch,
  rows: Sql,
  tried: readonly (readonly [SourceColumn, Direct])[],
): Promise<boolean> {
  const proofs = tried.flatMap(([column, reading]) => {
    if (reading.kind !== 'field' || !reading.proof) return []
    const value = columnValue(column, reading, batch)
    const differs = sql`concat(${value}) collate "C" <> concat(${fieldText(reading)})`
    return reading.proof === 'parses' ? sql`count(${value}) * 0` : sql`count(*) filter (where ${differs})`
  })
  if (proofs.length === 0) return true
  return connection
    .attempt(() => connection.rows<{ faults: number[] }>(sql`select to_json(array[${proofs}]) as faults from ${rows}`))
    .then(
      ([found]) => found?.faults.every((count) => count === 0) === true,
      (error) => (/^(22|23|42)/.test(sqlStateOf(error)) ? false : Promise.reject(error)),
    )
}

/** Each row must still be in the table, and those that cannot be told apart there must agree. */
async function allAreFound(
  connection: Connection,
  key: readonly SourceColumn[],
  wanted: readonly SourceColumn[],
  inTable: Sql,
  ofBuffer: Sql,
  rows: Sql,
): Promise<boolean> {
  const { rowCount } = await connection.query(sql`
    select from (select ${ofBuffer}, count(*) from ${rows} group by 1) as unread (key, copies)
    left join (select ${imageOf(namesOf(key))}, count(*), count(distinct ${imageOf(namesOf(wanted))}) ${inTable} group by 1)
      as stored (key, copies, variants) using (key)
    where (stored.copies >= unread.copies and variants = 1) is not true limit 1`)
  return rowCount === 0
}

function unreadable({ dataset, table }: BatchReader, { name }: SourceColumn, why: string): SluiceError {
  return new SluiceError(
    'STREAM_BROKEN',
    `the column "${name}" of ${table.text} ${why}, and not all the rows that were inserted before that can be found in the table`,
    {
      hint: `Nothing was changed. Leave the column out of the query for one update, which takes those rows without it, or read the source again with --full-refresh ${dataset}.`,
    },
  )
}
