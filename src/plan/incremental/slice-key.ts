import type { Column } from '../../postgres/catalog/describe.js'
import { ident, type Sql, sql } from '../../sql/fragment.js'
import { Obstacle } from '../../sql/shape/shape.js'
import { wholeText } from '../../sql/shape/written.js'
import type { InputTable } from './input-table.js'
import { changedOutput } from './trace/changed-values.js'
import { Narrowing } from './trace/narrow.js'
import type { Trace } from './trace/trace.js'
import { isIn, opaque, type ValueSet } from './value-set.js'

/** The rows of a dataset that have one of some values in one column. */
export interface Slice {
  readonly key: Column
  readonly set: ValueSet
  /** The query, for those rows alone. */
  readonly query: Sql
}

/** The slice that holds all the rows that the changes can have touched, but for those of `trace.unlinked`. */
export function sliceBy(trace: Trace, key: Column, at: number): Slice {
  const { shape } = trace
  const set = trace.setOf(key, changedOutput(trace, shape.query, at))
  const narrowing = new Narrowing(trace)
  const exact = narrowing.output(shape.query, at, { set, nulls: 'equal' })
  const condition = isIn(ident(key.name), key, set)
  const query = sql`select * from (\n${wholeText(shape, narrowing.splices)}\n) as slice\nwhere ${exact ? opaque(condition) : condition}`
  return { key, set, query }
}

/** How good a key is, from the trace of a change to every table. The more values it has, the smaller are its slices. */
export function meritOf({ logged, searched, unlinked }: Trace): number {
  const [origin] = logged
  if (!origin) throw new Obstacle('none of its columns can be traced to the rows that it comes from')
  const column = origin.table.columns.find(({ name }) => name === origin.column)
  const found = searched.some(({ table, column: name }) => table.name === origin.table.name && name === origin.column)
  const reach = found ? (column?.indexed ? 1 : 0.01) : 0.0001
  return (column?.distinct ?? guessDistinct(origin.table, origin.column)) * reach * 1e-12 ** new Set(unlinked).size
}

function guessDistinct({ rows }: InputTable, column: string): number {
  const many = Math.max(rows, 1000)
  return /^(id|key)$/i.test(column) ? many : /(_id|Id|_key|_no|_number)$/.test(column) ? many / 10 : 10
}
