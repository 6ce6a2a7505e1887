import type { Column } from '../../postgres/catalog/describe.js'
import { qualified, type RelationName, sql } from '../../sql/fragment.js'
import type { Vocabulary } from '../../sql/shape/read-expression.js'
import { readShape } from '../../sql/shape/read-shape.js'
import { itemsOf, Obstacle, type Shape, tablesIn } from '../../sql/shape/shape.js'
import { usedColumns } from '../../sql/shape/used-columns.js'
import { wholeText } from '../../sql/shape/written.js'
import type { InputTable } from './input-table.js'
import { meritOf, sliceBy } from './slice-key.js'
import { findTotals, type Totals } from './totals/find-totals.js'
import type { TotalsTable } from './totals/plan-totals.js'
import { changedTables, totalsChange } from './totals/totals-change.js'
import { fromTotals, storedOf } from './totals/totals-table.js'
import { type Knowledge, type TableColumn, Trace } from './trace/trace.js'

/** How a query can be refreshed incrementally. */
export interface Method {
  readonly shape: Shape
  readonly totals: readonly TotalsTable[]
  /** The query as it reads the totals. */
  readonly outer: Shape
  /** Absent where all its rows are worked out from the totals. */
  readonly key?: Key
  readonly logged: readonly TableColumn[]
  readonly searched: readonly TableColumn[]
  /** The tables whose changes it cannot follow. */
  readonly unlinked: readonly string[]
}

export interface Key {
  readonly column: Column
  /** Its place among the query's columns. */
  readonly at: number
}

export interface Choices {
  /** The columns that may be the key, each with a weight on its merit. */
  readonly keys: readonly (Key & { readonly weight: number })[]
  /** Those that the query gives. */
  readonly columns: readonly Column[]
  /** Whether the change logs have a column already. */
  readonly isLogged: (column: TableColumn) => boolean
  /** Whether the query stands first in a FROM, with its rules around it. */
  readonly hasRules: boolean
  readonly vocabulary: Vocabulary
  readonly totalsName: (number: number) => { table: RelationName; change: RelationName }
}

/** `knowledge` has every table as changed. Throws an Obstacle where there is no method. */
export function findMethod(shape: Shape, knowledge: Knowledge, choices: Choices): Method {
  const trace = new Trace(shape, knowledge)
  const totals = findTotals(trace, shape.query, (each) => checkTotals(trace, each)).map((each, at): TotalsTable => {
    const { table, change } = choices.totalsName(at + 1)
    return {
      totals: each,
      stored: storedOf(each, knowledge.looseCollations),
      table: qualified(table),
      change: qualified(change),
    }
  })
  const withTotals = knowingTotals(knowledge, totals, () => true)
  const splices = totals.flatMap((each) => fromTotals(shape, each.totals, each.table))
  const columnsOf = (name: string): string[] => withTotals.tableNamed(name).columns.map((column) => column.name)
  const aggregates = new Set([...choices.vocabulary.aggregates, 'sum'])
  const outer =
    totals.length > 0
      ? readShape(wholeText(shape, splices).text, { ...choices.vocabulary, aggregates, columnsOf })
      : shape

  if (totals.length > 0) checkTypes(new Trace(outer, withTotals), choices.columns)

  const behind = ({ name }: InputTable): string[] => {
    const kept = totals.find(({ table }) => table.text === name)
    return kept ? changedTables(trace, kept.totals).map((table) => trace.tableOf(table).name) : [name]
  }
  const own = (choices.hasRules && outer.query.kind === 'select' && itemsOf(outer.query.from)[0]) || outer.query
  const onlyTotals =
    totals.length > 0 && tablesIn(outer, own).every(({ name }) => totals.some(({ table }) => table.text === name))
  const tried = tryKeys(outer, withTotals, choices)
  const best = tried.find((each) => !onlyTotals || each.trace.unlinked.length === 0)
  if (!best && !onlyTotals) throw new Obstacle(whyNoKey(outer))
  const unlinked = [...new Set([...trace.unlinked, ...(best?.trace.unlinked ?? [])].flatMap(behind))]
  if (shape.tables.every((table) => unlinked.includes(trace.tableOf(table).name)))
    throw new Obstacle(`each of its rows can depend on all of ${unlinked.join(' and ')}`)
  const logged = [...trace.logged, ...(best?.trace.logged ?? [])]
  return {
    shape,
    totals,
    outer,
    key: best?.key,
    logged,
    searched: [...trace.searched, ...(best?.trace.searched ?? [])],
    unlinked,
  }
}

function checkTypes(trace: Trace, columns: readonly Column[]): void {
  const given = columns.map((_, at) => trace.outputType(trace.shape.query, at))
  const other = columns.find(({ type, collation }, at) => given[at]?.type !== type || given[at].collation !== collation)
  if (other) throw new Obstacle(`running totals would give "${other.name}" another type`)
}

/** Grouped rows can be had by slices instead. A grand total has no other way, so it takes the tables that it can follow. */
function checkTotals(trace: Trace, totals: Totals): void {
  const stored = storedOf(totals, trace.knowledge.looseCollations)
  const used = usedColumns(trace.shape, totals.input, () => true)
  const tables = changedTables(trace, totals)
  for (const table of tables) for (const column of used.get(table) ?? []) trace.logValue(trace.tableOf(table), column)
  if (totals.groups.length > 0) return void totalsChange(trace, totals, stored)
  if (trace.attempt(() => totalsChange(trace, totals, stored))) return
  for (const input of new Set(tables.map((table) => trace.tableOf(table)))) {
    const tableNamed = (name: string): InputTable => {
      const found = trace.knowledge.tableNamed(name)
      return found.name === input.name ? found : { ...found, changes: undefined }
    }
    const alone = new Trace(trace.shape, { ...trace.knowledge, tableNamed })
    if (!alone.attempt(() => totalsChange(alone, totals, stored))) trace.unlinked.push(input)
    trace.logged.push(...alone.logged)
  }
}

/** Adds the tables of totals. `hasChanged` picks those that have a table of their change. */
export function knowingTotals(
  knowledge: Knowledge,
  totals: readonly TotalsTable[],
  hasChanged: (kept: TotalsTable) => boolean,
): Knowledge {
  const tables = totals.map((kept): InputTable => {
    const columns = kept.stored.map((column) => ({ ...column, logged: 'as_is' as const, indexed: true }))
    const changes = { log: kept.change, unread: sql`true`, columns: columns.map(({ name }) => name) }
    return {
      name: kept.table.text,
      columns,
      rows: 1000,
      planned: true,
      changes: hasChanged(kept) ? changes : undefined,
    }
  })
  return {
    ...knowledge,
    tableNamed: (name) => tables.find((table) => table.name === name) ?? knowledge.tableNamed(name),
  }
}

/** The keys that work, best first. */
function tryKeys(shape: Shape, knowledge: Knowledge, { keys, isLogged }: Choices): { key: Key; trace: Trace }[] {
  const tried = keys.flatMap(({ weight, ...key }) => {
    const trace = new Trace(shape, knowledge)
    const merit = trace.attempt(() => sliceBy(trace, key.column, key.at) && meritOf(trace))
    // Which of two good keys looks better can change with the statistics, and another would need another log.
    return merit === undefined ? [] : { key, trace, merit: merit * weight * (trace.logged.every(isLogged) ? 10 : 1) }
  })
  return tried.sort((a, b) => b.merit - a.merit)
}

function whyNoKey(shape: Shape): string {
  if (shape.selects.some(({ groups }) => groups?.length === 0)) return 'it has an aggregate without GROUP BY'
  if (shape.selects.some(({ groups }) => groups))
    return 'none of the columns that it groups by can be followed to its output'
  return 'none of its columns can be traced to the rows that it comes from'
}
