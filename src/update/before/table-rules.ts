import { placeOf } from '../../definition/check-dataset.js'
import { didYouMean } from '../../definition/did-you-mean.js'
import type { RuleSet, RuleTable } from '../../definition/rule.js'
import { amend, SluiceError, toSluiceError } from '../../definition/sluice-error.js'
import { buildGraph } from '../../graph/build-graph.js'
import { datasetOf } from '../../graph/dataset-of.js'
import { type Graph, ruleTablesOf } from '../../graph/graph.js'
import { targetNamed } from '../../graph/pipeline-order.js'
import { tableOf } from '../../plan/layout.js'
import { readRelations } from '../../postgres/catalog/relations.js'
import type { Connection } from '../../postgres/connection.js'
import { translateAlone } from '../../refresh/describe/spark/translate-flow.js'
import { tableNamed } from '../../rules/library-check.js'
import { qualified, type Sql, sql, trusted } from '../../sql/fragment.js'
import type { TableTarget } from '../../sql/references.js'
import { refuseOthersTables } from '../../state/check-states.js'
import { readStates } from '../../state/dataset-state.js'
import { readCopies } from '../../state/environments.js'
import { formerNames } from '../../state/succession.js'

interface RuleRow {
  readonly name: string | null
  readonly constraint: string | null
  readonly tag?: string | readonly string[] | null
  readonly description?: string | null
}

interface Known {
  readonly hasState: boolean
  readonly earlier?: readonly Graph[]
}

/** The graph with the rules that its rule tables hold now. They may read further datasets, so it is built anew. */
export async function withTableRules(connection: Connection, graph: Graph, known: Known): Promise<Graph> {
  const tableRules = new Map<RuleTable, RuleSet>()
  for (const node of graph.nodes) {
    for (const source of ruleTablesOf(node)) {
      const { table, tags } = source.rulesFromTable
      try {
        const rows = await connection.rows<{ rule: RuleRow }>(
          sql`select to_jsonb(rules.*) as rule from ${await rulesRelation(connection, graph, table, known)} as rules`,
        )
        tableRules.set(
          source,
          ruleSetOf(
            rows.map(({ rule }) => rule),
            tags,
          ),
        )
      } catch (error) {
        throw amend(toSluiceError(error), { place: placeOf(node, `rules from ${table}`) })
      }
    }
  }
  return tableRules.size > 0 ? buildGraph(graph.definition, { ...graph.settings, tableRules }) : graph
}

/** A dataset of the pipeline itself has not been updated yet, so its query stands for it. So does that of an earlier one. */
async function rulesRelation(
  connection: Connection,
  graph: Graph,
  table: string,
  { hasState, earlier = [] }: Known,
): Promise<Sql> {
  const target = targetNamed(table)
  const own = datasetOf(graph, { target })?.node
  const node = own ?? earlier.map((other) => target.schema && datasetOf(other, { target })?.node).find(Boolean)
  const [flow, ...others] = node ? node.flows : []
  const constant = flow && others.length === 0 && flow.query.references.length === 0
  if (own?.kind === 'streaming_table' && hasState) {
    for (const pipeline of new Set([graph.name, graph.definition.name])) {
      const states = await readStates(connection, pipeline)
      const stored = [own.name, ...formerNames(own, graph.writtenSchema)].map((name) => states.get(name)).find(Boolean)
      if (!stored) continue
      await refuseOthersTables(connection, pipeline, [stored.layout])
      return tableOf(stored.layout)
    }
  }
  if (constant)
    return sql`(${flow.query.spark ? (await translateAlone(connection, flow.query)).sql : trusted(flow.query.source.text)})`
  if (!own) return (await copyOf(connection, target, graph.settings.env)) ?? tableNamed(table)
  throw new SluiceError(
    'INVALID_RULE',
    'rules are read before any dataset is updated, so a dataset that holds them can read nothing',
    { hint: 'Keep them in a table, or in another pipeline.' },
  )
}

async function copyOf(
  connection: Connection,
  { schema, name }: TableTarget,
  env: string | undefined,
): Promise<Sql | undefined> {
  const copy = schema && env && (await readCopies(connection, env)).get(schema)
  const [found] = copy ? await readRelations(connection, [{ schema: copy, name }]) : []
  return found && qualified(found)
}

function ruleSetOf(rows: readonly RuleRow[], wanted: readonly string[]): RuleSet {
  const tagsOf = (row: RuleRow): string[] => [row.tag ?? []].flat().map(String)
  const known = rows.flatMap(tagsOf)
  const unknown = wanted.find((tag) => !known.includes(tag))
  if (unknown !== undefined)
    throw new SluiceError('INVALID_RULE', `no rule has the tag "${unknown}".${didYouMean(unknown, known)}`)
  if (rows.length === 0) throw new SluiceError('INVALID_RULE', 'the table has no rules')
  const rules = new Map<string, { check: string; tags: string[]; description?: string }>()
  for (const row of rows.filter((each) => wanted.length === 0 || tagsOf(each).some((tag) => wanted.includes(tag)))) {
    const { name, constraint: check, description } = row
    if (typeof name !== 'string' || typeof check !== 'string')
      throw new SluiceError(
        'INVALID_RULE',
        `each row needs text in "name" and "constraint", and ${name ? `"${name}"` : 'one'} lacks it`,
      )
    if ((rules.get(name)?.check ?? check) !== check)
      throw new SluiceError('DUPLICATE_NAME', `two different rules are named "${name}"`)
    rules.set(name, {
      check,
      tags: [...(rules.get(name)?.tags ?? []), ...tagsOf(row)].sort(),
      description: description ?? undefined,
    })
  }
  return Object.fromEntries(rules)
}
