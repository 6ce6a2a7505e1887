import type { Column } from '../../../postgres/catalog/describe.js'
import { ident, type Sql, sql } from '../../../sql/fragment.js'
import type { Query } from '../../../sql/shape/shape.js'
import {
  comesFrom,
  type Expression,
  type From,
  Obstacle,
  outputsOf,
  type Shape,
  standsAlone,
  type Table,
  tablesIn,
} from '../../../sql/shape/shape.js'
import { type Splice, spliceAt, written } from '../../../sql/shape/written.js'
import type { Span } from '../../../sql/source-text.js'
import { blank, type InputTable, isExact, loggedValue, signColumn } from '../input-table.js'
import { isIn, type Nulls, type ValueSet } from '../value-set.js'

/** What the server has said about a query. */
export interface Knowledge {
  readonly tableNamed: (written: string) => InputTable
  /** The column that a query of one column gives. */
  readonly typeOf: (probe: Sql) => Column
  /** The collations in which different texts can be equal. */
  readonly looseCollations: ReadonlySet<string>
}

/** The rows in which `by` has one of some values. */
export interface Match {
  readonly by: Expression
  readonly set: ValueSet
  readonly nulls: Nulls
}

export interface TableColumn {
  readonly table: InputTable
  readonly column: string
}

const maxSets = 200

/** Gathers what following the changes through one query calls for. */
export class Trace {
  /** The columns that have to be in the change logs. */
  readonly logged: TableColumn[] = []
  /** The columns by which rows are looked up. */
  readonly searched: TableColumn[] = []
  /** The tables whose changes cannot be followed, and so may touch any row. */
  readonly unlinked: InputTable[] = []

  /** `sets` are in the order in which they have to be filled. Several traces of one plan share them. */
  constructor(
    readonly shape: Shape,
    readonly knowledge: Knowledge,
    readonly sets: ValueSet[] = [],
  ) {}

  tableOf({ name }: Table): InputTable {
    return this.knowledge.tableNamed(name)
  }

  changedIn(span: Span): Table[] {
    return tablesIn(this.shape, span).filter((table) => this.tableOf(table).changes)
  }

  giveUpOn(span: Span): void {
    this.unlinked.push(...this.changedIn(span).map((table) => this.tableOf(table)))
  }

  /** Undefined where `work` meets an obstacle. Nothing is then left of it. */
  attempt<T>(work: () => T): T | undefined {
    const lists = [this.logged, this.searched, this.unlinked, this.sets]
    const lengths = lists.map(({ length }) => length)
    try {
      return work()
    } catch (error) {
      if (!(error instanceof Obstacle)) throw error
      for (const [at, list] of lists.entries()) list.length = lengths[at] as number
      return undefined
    }
  }

  /** In a table's place: the rows that it has lost or gained, with NULL in all but these columns. */
  changedRows(table: Table, columns: readonly string[], sign?: 1 | -1): Splice {
    const input = this.tableOf(table)
    const values = input.columns.map((column) =>
      columns.includes(column.name) ? this.logValue(input, column.name) : blank(column),
    )
    const { log = sql``, unread = sql`` } = input.changes ?? {}
    const where = sign ? sql`${unread} and ${signColumn} = ${sign}` : unread
    return spliceAt(table, sql`(select ${values} from ${log} where ${where}) as ${ident(table.alias)}`)
  }

  logValue(table: InputTable, column: string): Sql {
    this.logged.push({ table, column })
    return loggedValue(table, column)
  }

  typeOf(expression: Expression, from: From | undefined): Column {
    const { item, name } = expression.column ?? {}
    const known = item?.kind === 'table' && this.tableOf(item).columns.find((column) => column.name === name)
    if (known) return known
    const scope = from && expression.columns.length > 0 ? this.smallest(from, [expression]) : undefined
    return this.typeIn(expression.text, scope)
  }

  typeIn(value: Sql, from: Span | undefined): Column {
    return this.knowledge.typeOf(from ? sql`select ${value} from ${this.#describable(from)}` : sql`select ${value}`)
  }

  outputType(query: Query, at: number): Column {
    const { expression } = (query.kind === 'select' && query.outputs[at]) || {}
    if (query.kind === 'select' && expression?.ofRow) return this.typeOf(expression, query.from)
    const names = outputsOf(query).map((_, place) => sql`c${place}`)
    return this.knowledge.typeOf(sql`select c${at} from (${this.#describable(query)}) as described (${names})`)
  }

  #describable(span: Span): Sql {
    if (!standsAlone(this.shape, span)) throw new Obstacle("a subquery's FROM names a column of the outer query")
    const standIns = tablesIn(this.shape, span)
      .filter((table) => this.tableOf(table).planned)
      .map((table) => spliceAt(table, sql`(select ${this.tableOf(table).columns.map(blank)}) as ${ident(table.alias)}`))
    return written(this.shape, span, standIns)
  }

  isExact(expression: Expression, from: From | undefined): boolean {
    return isExact(this.typeOf(expression, from), this.knowledge.looseCollations)
  }

  /** The least part of a FROM that gives all the values that some expressions have together in the whole. */
  smallest(from: From, expressions: readonly Expression[]): From {
    if (from.kind !== 'join') return from
    const side = [from.left, from.right].find((each) => expressions.every((expression) => comesFrom(expression, each)))
    const plain = expressions.length === 1 && expressions[0]?.column
    return side && (plain || !from.nullable.includes(side)) && standsAlone(this.shape, side)
      ? this.smallest(side, expressions)
      : from
  }

  setOf(column: Column, terms: readonly Sql[]): ValueSet {
    if (column.type.endsWith('[]')) throw new Obstacle('it matches rows by an array')
    const identity = (set: Omit<ValueSet, 'number'>): string =>
      JSON.stringify([set.column.type, set.column.collation, set.terms])
    const known = this.sets.find((set) => identity(set) === identity({ column, terms }))
    if (known) return known
    if (this.sets.length >= maxSets) throw new Obstacle('it has too many joins')
    this.sets.push({ number: this.sets.length + 1, column, terms })
    return this.sets.at(-1) as ValueSet
  }

  conditionOf({ by, set, nulls }: Match, from: From | undefined): Sql {
    const [own, other] = [this.typeOf(by, from), set.column]
    const loose = [own, other].some(({ collation = '' }) => this.knowledge.looseCollations.has(collation))
    if (((own.equals || other.equals) && own.type !== other.type) || (loose && own.collation !== other.collation))
      throw new Obstacle('it compares values whose types disagree on what is equal')
    return isIn(by.text, own, set, nulls)
  }
}
