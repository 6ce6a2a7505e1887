import { pipeline } from 'pg-sluice'
import { buildGraph } from '../../src/graph/build-graph.js'
import { cdcLayout } from '../../src/plan/cdc/cdc-layout.js'
import { findMethod } from '../../src/plan/incremental/method.js'
import { keptName, trackIncrement } from '../../src/plan/incremental/plan-tracked.js'
import { withKeyIndexes } from '../../src/plan/incremental/stored-key.js'
import { boundRule } from '../../src/plan/judge/bound-rule.js'
import { flaggedRows } from '../../src/plan/judge/judged-rows.js'
import { companionsOf, partsOf, relationOf, storedColumns, workingName } from '../../src/plan/layout.js'
import { planDataset } from '../../src/plan/plan-dataset.js'
import { evolve } from '../../src/plan/shape/evolve.js'
import { visibleColumns, wantedLayout } from '../../src/plan/shape/wanted-layout.js'
import { bind, bindExpression } from '../../src/sql/bind.js'
import { ident, sql } from '../../src/sql/fragment.js'
import { readShape } from '../../src/sql/shape/read-shape.js'
import { layOut } from './lay-out.js'

const newRows = (reference) => (reference.stream ? { from: sql`shop.new_rows`, isTable: true } : undefined)

/** What the catalog holds of a dataset that was built to this layout, and that nobody has touched. */
export function existingOf(layout) {
  const relation = (part, at) => ({
    ...relationOf(layout, part),
    oid: at + 1,
    kind: layout.kind === 'view' ? 'v' : part === 'all' ? 'p' : 'r',
    columns: storedColumns(layout),
    indexes: layout.indexes.filter((index) => index.part === part).map(({ name }) => name),
    referencedBy: [],
    reads: [],
  })
  const relations = Object.fromEntries(partsOf(layout).map((part, at) => [part, relation(part, at)]))
  return { layout, relations, attachments: [], ownViews: [] }
}

/**
 * The input of a dataset's plan, with `types` standing in for what the server says of its query's columns, and `before`
 * for the layout that an earlier update left. A stream reads `shop.new_rows`.
 */
export async function describeOffline(dataset, types, before) {
  const graph = await buildGraph(pipeline({ name: 'shop', datasets: [dataset] }))
  const [node] = graph.nodes
  const columns = Object.entries(types).map(([name, type]) => ({ name, type }))
  const existing = before && existingOf(before)
  const kept = ['streaming_table', 'cdc_table'].includes(node.kind) ? existing : undefined
  const bound = (rule) =>
    boundRule(
      rule,
      bindExpression(rule.condition, newRows).sql,
      rule.lookup && bind(rule.lookup.query, newRows).sql,
      columns,
      kept,
    )
  const input = {
    node,
    columns,
    existing,
    query: bind(node.flows[0].query, newRows).sql,
    flowCount: 1,
    rules: node.expectations.filter(({ wholeDataset }) => !wholeDataset).map(bound),
    datasetRules: node.expectations.filter(({ wholeDataset }) => wholeDataset).map(bound),
    updateId: 7,
    appends: kept !== undefined,
    formerCompanions: [],
  }
  if (node.changes) {
    const [events, quarantined] = before ? companionsOf(before).map(existingOf) : []
    const { layout, guards } = cdcLayout(
      node,
      node.changes,
      'sluice_shop',
      columns,
      kept && { table: kept, events, quarantined },
    )
    const tables = [layout, ...companionsOf(layout)].map((each) => ({
      layout: each,
      existing: kept && existingOf(each),
    }))
    return { ...input, form: 'cdc', layout, guards, tables, conditions: node.changes.conditions.map(bound) }
  }
  const incoming = visibleColumns(node, columns, node.quarantines)
  const evolved = kept ? evolve(node, kept, incoming) : { columns: incoming, guards: [] }
  const layout = wantedLayout(node, evolved.columns, node.quarantines)
  return { ...input, form: node.kind === 'view' ? 'view' : 'table', layout, guards: evolved.guards, reads: [] }
}

/** The plan of the last of some updates, each a definition with the columns that its query gives. */
export async function planOffline(...updates) {
  let plan
  for (const [dataset, types] of updates) plan = planDataset(await describeOffline(dataset, types, plan?.layout))
  return plan
}

/** The plan of a materialized view after every table in `tables`, each given by its columns' types, has changed. */
export async function planIncrementally(dataset, types, tables) {
  const first = await describeOffline(dataset, types)
  const changes = (name) => ({
    log: sql`changes.${ident(name)}`,
    unread: sql`unread`,
    columns: Object.keys(tables[name]),
  })
  const columnsOf = (name) =>
    Object.entries(tables[name]).map(([column, type]) => ({ name: column, type, logged: 'as_is' }))
  const knowledge = {
    tableNamed: (name) => ({ name, rows: 1000, columns: columnsOf(name), changes: changes(name) }),
    // A probe asks for an output by its place, or else for an expression that ends in a column's name.
    typeOf: ({ text }) => {
      const [, at, name] = /^select (?:c(\d+)|.*?(\w+)\)*) from/s.exec(text)
      return (
        first.columns[at] ?? { type: Object.assign({ g1: 'integer' }, ...Object.values(tables))[name] ?? 'integer' }
      )
    },
    looseCollations: new Set(),
  }
  const vocabulary = {
    columnsOf: (name) => Object.keys(tables[name]),
    aggregates: new Set(['count', 'sum', 'max']),
    setReturning: new Set(),
  }
  const keeping = {
    layout: first.layout,
    privateSchema: 'sluice_shop',
    builtIn: 1,
    hasLedger: first.rules.length > 0,
    digested: false,
  }
  const method = findMethod(readShape(flaggedRows(first).text, vocabulary), knowledge, {
    vocabulary,
    columns: first.columns,
    keys: [{ column: first.columns[0], at: 0, weight: 1 }],
    hasRules: keeping.hasLedger,
    isLogged: () => true,
    totalsName: () => ({ table: keptName(keeping, 'totals'), change: workingName(first.layout, 'change') }),
  })
  const layout = withKeyIndexes(first.layout, method.key.column)
  const tracked = trackIncrement(method, { ...keeping, layout }, knowledge, {
    rows: 1000,
    reason: 'all its tables changed',
  })
  return planDataset({ ...first, layout, existing: existingOf(layout), tracked })
}

const headings = {
  run: 'Write',
  evaluate: 'Evaluate the query and the rules',
  judge: 'Count; the update stops here if a rule says so',
  exclusive: 'Alter, under a lock that holds readers',
  give_up: 'Refresh whole if this finds a row',
  notice: 'Warn if this finds a row',
  guard: 'Refuse if this finds a row',
}

export function planText({ technique, reason, steps }) {
  const blocks = steps.map(({ kind, sql: { text } }, at) => `-- ${at + 1}. ${headings[kind]}\n${layOut(text)};\n`)
  return [`-- ${technique}: ${reason}\n`, ...blocks].join('\n')
}
