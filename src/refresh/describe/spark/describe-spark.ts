import type { Node } from '../../../graph/graph.js'
import type { Column } from '../../../postgres/catalog/describe.js'
import type { Snapshot } from '../../../sources/snapshot.js'
import type { SourceUse } from '../../../sources/source.js'
import { bind } from '../../../sql/bind.js'
import type { SparkSql } from '../../../sql/databricks/spark-sql.js'
import type { Expression } from '../../../sql/databricks/syntax/tree.js'
import { typedRule } from '../../../sql/databricks/translate/translate.js'
import type { ParsedSql } from '../../../sql/parsed-sql.js'
import { analyse } from '../../../sql/parsed-sql.js'
import type { Described, Locator, Resolved } from '../describe-query.js'
import { columnsOf } from '../describe-query.js'
import type { TypedRead } from './ask-server.js'
import { Questioner } from './ask-server.js'
import { hasSameQueries } from './held-columns.js'
import { knownColumns } from './spark-types.js'
import { translateFlow } from './translate-flow.js'

async function questionerOf(snapshot: Snapshot, { parsed, probe, reads }: Resolved): Promise<Questioner> {
  const typed: TypedRead[] = []
  for (const [reference, read] of reads)
    typed.push({ reference, probe: probe(reference), known: await knownColumns(snapshot, reference, read) })
  return Questioner.about(snapshot.connection, parsed, typed, [...snapshot.graph.tables.keys()])
}

function inTranslation({ reads, real, probe }: Resolved, questioner: Questioner, parsed: ParsedSql): Resolved {
  return {
    parsed,
    reads,
    real: (reference) => real(questioner.original(reference)),
    probe: (reference) => probe(questioner.original(reference)),
  }
}

/** A rule on rows that have these columns, translated if it is Spark's. */
export async function ruleInPostgres(
  snapshot: Snapshot,
  resolved: Resolved,
  rowName: string,
  columns: readonly Column[],
): Promise<Resolved> {
  const { spark } = resolved.parsed
  if (!spark) return resolved
  const questioner = await questionerOf(snapshot, resolved)
  const typed = await questioner.answered((facts) =>
    typedRule(spark.source, spark.tree as Expression, facts, { name: rowName, columns }),
  )
  return inTranslation(resolved, questioner, analyse(typed, true))
}

/** A query of Spark's, of `node`, which is the `reader` or a view that is part of it. */
export async function describeSpark(
  { snapshot, intent, reader, warn }: Omit<SourceUse, 'number'> & { readonly reader: Node },
  node: Node,
  resolved: Resolved,
  located: Locator,
): Promise<Described> {
  const questioner = await questionerOf(snapshot, resolved)
  const state = node === reader && !intent.rebuilt.has(node.name) ? snapshot.states.get(node.name) : undefined
  const before = state && hasSameQueries(state, node) ? state : undefined
  const { parsed, columns } = await translateFlow(
    questioner,
    resolved.parsed.spark as SparkSql,
    node,
    before,
    (typed) => columnsOf(snapshot.connection, bind(typed, inTranslation(resolved, questioner, typed).probe), located),
  )
  for (const { name, type, held = type } of before?.layout.dialect ? [] : columns)
    if (held !== type)
      warn(
        `its column "${name}" stays ${type}, though Spark's type is ${held}, until its query changes or it gets a full refresh`,
      )
  const { real, probe } = inTranslation(resolved, questioner, parsed)
  return { bound: bind(parsed, real), probed: bind(parsed, probe), columns }
}
