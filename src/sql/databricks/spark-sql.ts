import type { Parameters } from '../parameters.js'
import type { SourceText } from '../source-text.js'
import { translateLakeflow } from '../spellings/lakeflow-sources.js'
import { edit } from '../token-list.js'
import type { Outline } from './outline.js'
import { outlineOf } from './outline.js'
import { parseSparkExpression, parseSparkQuery } from './syntax/parse.js'
import type { Expression, Query } from './syntax/tree.js'

/** SQL of the Databricks dialect. It can be translated only once the types of what it reads are known. */
export interface SparkSql {
  readonly source: SourceText
  readonly tree: Query | Expression
  readonly calls: Outline['calls']
}

export function readSpark(
  written: SourceText,
  what: 'query' | 'expression',
  parameters: Parameters,
): { spark: SparkSql; outline: SourceText } {
  const source = edit(written, (list) => translateLakeflow(list, 'spark'), 'spark')
  const tree = what === 'query' ? parseSparkQuery(source, parameters) : parseSparkExpression(source, parameters)
  const { source: outline, calls } = outlineOf(source, tree)
  return { spark: { source, tree, calls }, outline }
}
