import { type Changes, canBeKey, type InputTable } from '../../plan/incremental/input-table.js'
import { type Choices, findMethod, type Method } from '../../plan/incremental/method.js'
import { keptName } from '../../plan/incremental/plan-tracked.js'
import { canBeDigested } from '../../plan/incremental/stored-key.js'
import type { Knowledge } from '../../plan/incremental/trace/trace.js'
import { flaggedRows } from '../../plan/judge/judged-rows.js'
import { workingName } from '../../plan/layout.js'
import type { DatasetInput } from '../../plan/plan-dataset.js'
import { readVocabulary, type TableFacts } from '../../postgres/catalog/table-facts.js'
import { inputColumn } from '../../sources/change-log/read-log.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { digest } from '../../sql/fit-name.js'
import { qualified, type Sql, sql } from '../../sql/fragment.js'
import { readShape } from '../../sql/shape/read-shape.js'
import { Obstacle, outputsOf } from '../../sql/shape/shape.js'
import { sourceText } from '../../sql/source-text.js'
import { findNodes, namesOf, parseSelect } from '../../sql/syntax-tree.js'
import { repeatability } from '../skip/repeatable-sql.js'
import { TypeAsker } from './ask-types.js'
import { readQuery } from './read-query.js'

/** A dataset's query and rules, as an incremental refresh follows them. */
export interface Analysis {
  /** The query with its rules, as it is written. */
  readonly flagged: Sql
  /** A digest of all that decides its rows, but for the tables. */
  readonly definition: string
  /** Each once. */
  readonly tables: readonly TableFacts[]
  /** Whether a ledger has to do without the values of the key. */
  readonly digested: boolean
  /** The method, with the private tables that an update has made or is to make. */
  readonly methodOf: (builtIn: number) => Promise<Method>
  /** Runs some planning with the changes of the tables that have any. */
  readonly knowing: <T>(
    changes: (table: TableFacts) => Changes | undefined,
    work: (knowledge: Knowledge) => T,
  ) => Promise<T>
}

/** Throws an Obstacle where the dataset can never be refreshed incrementally; so may `methodOf`. */
export async function analyse(snapshot: Snapshot, input: DatasetInput): Promise<Analysis> {
  const { connection, graph, states } = snapshot
  const { node, layout, rules } = input
  const flagged = flaggedRows(input)
  const { text, tables } = await readQuery(snapshot, flagged)
  if (tables.size === 0) throw new Obstacle('it reads no table')
  const { select } = parseSelect(sourceText(text, {}))
  const { obstacle, labels } = await repeatability(connection, [select], snapshot.verdicts)
  if (obstacle) throw new Obstacle(obstacle)
  const functions = findNodes(select, 'FuncCall').map(({ funcname }) => namesOf(funcname).at(-1) ?? '')
  const { looseCollations, ...names } = await readVocabulary(connection, [...new Set(functions)])
  const factsOf = (name: string): TableFacts => tables.get(name) as TableFacts
  const vocabulary = { ...names, columnsOf: (name: string) => factsOf(name).columns.map((column) => column.name) }
  const shape = readShape(text, vocabulary)
  if (outputsOf(shape.query).length !== input.columns.length + rules.length)
    throw new Obstacle('Sluice cannot tell where its columns come from')
  const inherited = shape.tables.find(({ only }) => only)
  if (inherited) throw new Obstacle(`it reads ONLY ${inherited.name}`)

  const asker = new TypeAsker(connection)
  const knowing: Analysis['knowing'] = (changes, work) => {
    const inputs = new Map([...tables].map(([name, facts]) => [name, inputTable(facts, changes(facts))]))
    return asker.run((typeOf) =>
      work({ tableNamed: (name) => inputs.get(name) as InputTable, typeOf, looseCollations }),
    )
  }
  const hidesRows = node.samples === 0 && (layout.cdc !== undefined || rules.some(({ action }) => action === 'drop'))
  const keys = keysOf(input, states.get(node.name)?.tracking?.key).filter(
    ({ column }) => !hidesRows || canBeDigested(column, looseCollations),
  )
  const logs = new Map<string, readonly string[] | undefined>()
  for (const facts of tables.values())
    logs.set(
      qualified(facts).text,
      facts.oid ? (await snapshot.tables.logOf(facts.whole ?? facts))?.note?.columns : undefined,
    )
  const methodOf = (builtIn: number): Promise<Method> =>
    knowing(anyChanges, (knowledge) =>
      findMethod(shape, knowledge, {
        keys,
        columns: input.columns,
        vocabulary,
        hasRules: rules.length > 0,
        isLogged: ({ table, column }) => logs.get(table.name)?.includes(column) === true,
        totalsName: (number) => ({
          table: keptName({ layout, privateSchema: graph.privateSchema, builtIn }, `totals_${number}`),
          change: workingName(layout, `change_${number}`),
        }),
      }),
    )
  const { columns, quarantine, cdc } = layout
  const made = [
    columns.map(({ name, type, collation }) => [name, type, collation]),
    quarantine,
    cdc?.trackHistory,
    node.options.except,
    node.options.checkColumns,
  ]
  const definition = digest([
    text,
    labels,
    graph.timeZone,
    rules.map(({ name, action }) => [name, action]),
    node.samples > 0,
    made,
  ]).slice(0, 32)
  const distinct = [...new Map([...tables.values()].map((facts) => [qualified(facts).text, facts])).values()]
  return { flagged, definition, tables: distinct, digested: hidesRows, methodOf, knowing }
}

/** As if the table had changed, and all its columns were logged. */
export function anyChanges({ columns }: TableFacts): Changes {
  return { log: sql`changes`, unread: sql`true`, columns: columns.map(({ name }) => name) }
}

function inputTable(facts: TableFacts, changes: Changes | undefined): InputTable {
  return {
    name: qualified(facts).text,
    columns: facts.columns.map(inputColumn),
    rows: facts.rows,
    planned: facts.oid === 0,
    changes,
  }
}

/** The key that the dataset has stays, since another would need another index. */
function keysOf({ columns, layout }: DatasetInput, former: string | undefined): Choices['keys'] {
  const allowed = layout.cdc?.settings.keys
  return columns.flatMap((column, at) => {
    const { name, type } = column
    const stored = layout.columns.some((each) => each.name === name && each.type === type)
    if (!stored || !canBeKey(column) || allowed?.includes(name) === false) return []
    const indexed = layout.indexes.some((index) => index.columns[0] === name)
    return { column, at, weight: (name === former ? 1e9 : 1) * (indexed ? (allowed ? 1000 : 4) : 1) }
  })
}
