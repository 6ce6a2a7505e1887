import { withoutRenames } from '../definition/renames.js'
import { datasetOf } from '../graph/dataset-of.js'
import type { Graph, Node } from '../graph/graph.js'
import { sqlOf } from '../graph/graph.js'
import { writtenName } from '../postgres/catalog/outside-tables.js'
import { digest } from '../sql/fit-name.js'
import { literal } from '../sql/fragment.js'
/** Two parts, joined by a colon: what decides the dataset's rows, and the rest of its definition. */
export function fingerprintOf(graph: Graph, node: Node): string {
  const rules = node.expectations.map(({ name, action, failAbove, lookup }) => [name, action, failAbove, lookup?.on])
  const {
    expect: _warn,
    expectOrDrop: _drop,
    expectOrQuarantine: _quarantine,
    expectOrFail: _fail,
    query: _query,
    ...options
  } = withoutRenames(node.options)
  const data = [
    node.kind,
    graph.timeZone,
    sqlOf(node).map(({ source }) => source.text),
    rules,
    [...node.declaredTypes],
    options.checkColumns,
  ]
  const rest = [
    node.schema,
    node.samples,
    options,
    definitionOf(node),
    ...(node.refresh && node.refresh !== 'auto' ? [node.refresh] : []),
  ]
  return `${digest(data).slice(0, 32)}:${digest(rest).slice(0, 32)}`
}

export function sameRowsDefinition(a: string, b: string): boolean {
  return a.split(':')[0] === b.split(':')[0]
}

export function definitionOf(node: Node): Record<string, unknown> {
  return {
    flows: node.flows.map(({ name, text, once }) => ({ name, query: text, once })),
    expectations: node.expectations.map(({ name, action, text, failAbove, description, tags }) => ({
      name,
      action,
      check: text,
      fail_above: failAbove,
      description,
      tags,
    })),
  }
}

/** The datasets, tables and files that some of a dataset's SQL reads. */
export function inputsOf(graph: Graph, pieces: ReturnType<typeof sqlOf>): string[] {
  const names = pieces.flatMap(({ references }) =>
    references.map((reference) => {
      const { target } = reference
      return (
        datasetOf(graph, reference)?.node.name ??
        (target.kind === 'table' ? writtenName(target) : `read_files(${literal(target.path).text})`)
      )
    }),
  )
  return [...new Set(names)].sort()
}
