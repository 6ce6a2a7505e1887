import type { Parameters } from '../../parameters.js'
import type { SourceText } from '../../source-text.js'
import { sourceText } from '../../source-text.js'
import type { SparkType } from '../types/spark-type.js'
import { readExpression, readOperand } from './read-expression.js'
import { readQuery } from './read-query.js'
import { readSchema, readType } from './read-type.js'
import type { Grammar } from './reader.js'
import { Reader } from './reader.js'
import type { Expression, Query } from './tree.js'

const grammar: Grammar = { expression: readExpression, operand: readOperand, query: readQuery }
const noParameters: Parameters = { values: new Map(), used: new Set() }

function parse<T>(source: SourceText, parameters: Parameters, read: (reader: Reader) => T): T {
  const reader = new Reader(source, grammar, parameters)
  const result = read(reader)
  return reader.done ? result : reader.fail('the end')
}

/** Reads Spark's SQL, and those of PostgreSQL's spellings that mean nothing else there. */
export function parseSparkQuery(source: SourceText, parameters: Parameters): Query {
  return parse(source, parameters, readQuery)
}

export function parseSparkExpression(source: SourceText, parameters: Parameters): Expression {
  return parse(source, parameters, readExpression)
}

export function parseSparkType(source: SourceText): SparkType {
  return parse(source, noParameters, readType)
}

/** A type or a list of fields, from a constant or a record. */
export function parseSchema(text: string): SparkType {
  return parse(sourceText(text, {}), noParameters, readSchema)
}
