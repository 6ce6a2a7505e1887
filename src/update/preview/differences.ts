import { isDeepStrictEqual } from 'node:util'
import * as v from 'valibot'
import type { Graph, Node } from '../../graph/graph.js'
import { needsStream } from '../../graph/streams.js'
import type { IndexLayout, Layout } from '../../plan/layout.js'
import { addedColumns, storedColumns } from '../../plan/layout.js'
import type { Existing } from '../../plan/plan-input.js'
import { collatedType } from '../../plan/shape/create-table.js'
import { missingIndexes } from '../../plan/shape/decorate.js'
import { wantedLayout } from '../../plan/shape/wanted-layout.js'
import type { Column } from '../../postgres/catalog/describe.js'
import type { DatasetState } from '../../state/dataset-state.js'
import { definitionOf, fingerprintOf, sameRowsDefinition } from '../../state/fingerprint.js'

const lacking = <T>(these: readonly T[], those: readonly T[]): T[] => these.filter((item) => !those.includes(item))

/** Against the catalog, so that a column that was altered by hand shows too. */
export function columnChanges(
  { layout: former, relations }: Existing,
  layout: Layout,
): { details: string[]; drops: boolean } {
  const typeOf = (column: Column): string => collatedType(column).text
  const added = [...addedColumns(former), ...addedColumns(layout)].map(({ name }) => name)
  const stored = relations.valid.columns.filter(
    ({ name }) => former.columns.some((column) => column.name === name) || !added.includes(name),
  )
  const dropped = stored.filter(
    ({ name }) =>
      former.columns.some((column) => column.name === name) &&
      !storedColumns(layout).some((column) => column.name === name),
  )
  const details = layout.columns.flatMap((column) => {
    const before = stored.find(({ name }) => name === column.name)
    if (!before) return `add the column ${column.name} ${typeOf(column)}`
    return typeOf(before) === typeOf(column)
      ? []
      : `change the column ${column.name} from ${typeOf(before)} to ${typeOf(column)}`
  })
  const quarantined = former.quarantine && !layout.quarantine
  return {
    details: [...details, ...dropped.map(({ name }) => `drop the column ${name}`)],
    drops: dropped.length > 0 || quarantined,
  }
}

/** The index that an incremental refresh adds comes and goes with the size of the tables, and is left out. */
export function layoutChanges(existing: Existing, layout: Layout, node: Node): string[] {
  const { layout: former } = existing
  const quarantines = ({ quarantine, cdc }: Layout): boolean => quarantine || cdc?.quarantined !== undefined
  const indexText = ({ kind, columns }: IndexLayout): string =>
    `the ${{ primary: 'primary key', unique: 'unique index', plain: 'index', hashed: 'index' }[kind]} on (${columns.join(', ')})`
  const declared = layout.cdc ? undefined : wantedLayout(node, layout.columns, layout.quarantine).indexes
  const isDeclared = (index: IndexLayout): boolean => !declared || declared.some(({ name }) => name === index.name)
  const stale = former.indexes.filter((index) => !layout.indexes.some(({ name }) => name === index.name))
  const grants = ({ grants }: Layout): string[] => grants.map(([privilege, role]) => `${privilege} to ${role}`)
  const comments = ({ comment, columnComments }: Layout): string => JSON.stringify([comment, columnComments.toSorted()])
  return [
    ...(quarantines(former) === quarantines(layout) ? [] : [`${quarantines(layout) ? 'add' : 'drop'} its quarantine`]),
    ...missingIndexes(layout, existing)
      .filter(isDeclared)
      .map((index) => `add ${indexText(index)}`),
    ...stale.map((index) => `drop ${indexText(index)}`),
    ...lacking(grants(layout), grants(former)).map((grant) => `grant ${grant}`),
    ...lacking(grants(former), grants(layout)).map((grant) => `take back ${grant}`),
    ...(comments(former) === comments(layout) ? [] : ['change its comments']),
  ]
}

type Definition = v.InferOutput<typeof storedDefinition>

const storedDefinition = v.object({
  flows: v.array(v.object({ query: v.string() })),
  expectations: v.array(v.looseObject({ name: v.string() })),
})

/** A rename alone changes the fingerprint, so then only what is written counts. */
export function definitionChanges(graph: Graph, node: Node, state: DatasetState, renamed: boolean): string[] {
  const [before, after] = [state.definition, JSON.parse(JSON.stringify(definitionOf(node)))].map((each) =>
    v.is(storedDefinition, each) ? each : { flows: [], expectations: [] },
  ) as [Definition, Definition]
  const queries = ({ flows }: Definition): string[] => flows.map(({ query }) => query).sort()
  const rules = ({ expectations }: Definition): string[] => expectations.map(({ name }) => name)
  const altered = after.expectations.filter((rule) =>
    before.expectations.some((other) => other.name === rule.name && !isDeepStrictEqual(other, rule)),
  )
  const details = [
    ...(isDeepStrictEqual(queries(before), queries(after))
      ? []
      : [`change its query${needsStream(node) ? ', for new rows' : ''}`]),
    ...lacking(rules(after), rules(before)).map((name) => `add the rule "${name}"`),
    ...altered.map(({ name }) => `change the rule "${name}"`),
    ...lacking(rules(before), rules(after)).map((name) => `remove the rule "${name}"`),
  ]
  if (details.length > 0 || renamed || sameRowsDefinition(state.fingerprint, fingerprintOf(graph, node))) return details
  return ['change a parameter, a declared type or the time zone']
}
