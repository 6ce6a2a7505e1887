import { SluiceError } from '../../../definition/sluice-error.js'
import { collatedType } from '../../../plan/shape/create-table.js'
import type { Connection } from '../../../postgres/connection.js'
import { sqlStateOf } from '../../../postgres/database-error.js'
import { ident, nothing, type Sql, sql, trusted } from '../../../sql/fragment.js'
import type { Explainer } from '../../source.js'
import { columnValue, fieldText, hasDoubtfulName } from './batch-sql.js'
import type { Batch } from './batches.js'
import { agreeingColumns, joinToTable } from './find-rows.js'
import { type Direct, type FromField, type History, mayBeConverted, type Reading, readingsOf } from './readings.js'
import type { SourceColumn } from './source-columns.js'
import { explainUncomputable } from './uncomputable.js'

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
  history: History,
): Promise<{ select: Sql; unknown: readonly SourceColumn[]; explain?: Explainer }> {
  const { connection, table, columns } = reader
  const planned = readingsOf(batch.fields, columns, history)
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
    else readings.set(column, { kind: 'table', why: 'has a type whose values have changed' })
  }
  const search = { connection, table, rows, values }
  const fields = direct.flatMap(([column, { kind }]) => (kind === 'field' && values.has(column) ? column : []))
  const isUnconfirmed = (column: SourceColumn): boolean => (readings.get(column) as FromField).unconfirmed === true
  const agreeing = fields.some(isUnconfirmed) ? await agreeingColumns(search, fields) : fields.length
  // Rows leave with their partition, which no trigger sees.
  const haveLeft = agreeing === 0 && history.onlyInserts && history.partitioned
  for (const column of haveLeft ? [] : fields.slice(agreeing).filter(isUnconfirmed)) {
    values.delete(column)
    readings.set(column, { kind: 'table', why: 'may have been replaced or changed before a restore' })
  }
  // USING can give other values of the same type, and so can a change of type there and back.
  const converted = fields.filter((column) => values.has(column) && mayBeConverted(column, history))
  const readable = fields.filter((column) => values.has(column))
  const differ = converted.length > 0 && (await agreeingColumns(search, readable)) < readable.length
  for (const column of differ ? converted : []) {
    values.delete(column)
    readings.set(column, { kind: 'table', why: 'may have been converted', otherwise: readings.get(column) as Direct })
  }
  const computed = columns.filter((column) => readings.get(column)?.kind === 'computed')
  const needs = ({ name }: SourceColumn): boolean =>
    reader.needs(name) || computed.some((each) => reader.needs(each.name))
  const doubtful = columns.filter((column) => readings.get(column)?.kind === 'table')
  const wanted = doubtful.filter(needs)
  const intact = fields.filter((column) => values.has(column))
  const primary = trustedKey(columns, history)
  const lookup = wanted.length > 0 ? await joinToTable(search, { primary, intact, wanted }) : undefined
  if (lookup) {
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
  const select = sql`select ${list((column) => values.get(column) ?? sql`null::${collatedType(column)}`)} from ${rows}${lookup ?? nothing}`
  const unknown = doubtful.filter((column) => !needs(column))
  if (computed.length === 0) return { select, unknown }
  const compute = (column: SourceColumn): Sql =>
    computed.includes(column)
      ? sql`(${trusted(column.expression ?? 'null')})::${collatedType(column)}`
      : ident(column.name)
  const whole = sql`select ${list(compute)} from (${select}) as stored`
  const explain = await explainUncomputable(
    reader,
    whole,
    computed.filter(({ name }) => reader.needs(name)),
  )
  return { select: whole, unknown: [...unknown, ...computed], explain }
}

/** A key that was altered along with a rewrite may have been given other values by USING, so it is not enough alone. */
function trustedKey(columns: readonly SourceColumn[], history: History): SourceColumn[] {
  const primary = columns.filter(({ inPrimaryKey }) => inPrimaryKey)
  return primary.some((column) => mayBeConverted(column, history)) ? [] : primary
}

async function isProven(
  connection: Connection,
  batch: Batch,
  rows: Sql,
  tried: readonly (readonly [SourceColumn, Direct])[],
): Promise<boolean> {
  const proofs = tried.flatMap(([column, reading]) => {
    if (reading.kind !== 'field' || !reading.proof) return []
    const doubts = (reading.doubtful ?? []).map(
      (name) => sql`count(*) filter (where ${hasDoubtfulName(reading, name)})`,
    )
    const value = columnValue(column, reading, batch)
    const differs = sql`concat(${value}) collate "C" <> concat(${fieldText(reading)})`
    return [reading.proof === 'parses' ? sql`count(${value}) * 0` : sql`count(*) filter (where ${differs})`, ...doubts]
  })
  if (proofs.length === 0) return true
  return connection
    .attempt(() => connection.rows<{ faults: number[] }>(sql`select to_json(array[${proofs}]) as faults from ${rows}`))
    .then(
      ([found]) => found?.faults.every((count) => count === 0) === true,
      (error) => (/^(22|23|42)/.test(sqlStateOf(error)) ? false : Promise.reject(error)),
    )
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
