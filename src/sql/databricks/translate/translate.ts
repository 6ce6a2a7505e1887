import { fitName } from '../../fit-name.js'
import type { Sql } from '../../fragment.js'
import { ident, sql } from '../../fragment.js'
import type { SourceText } from '../../source-text.js'
import type { Expression, Query } from '../syntax/tree.js'
import { cast } from '../types/cast.js'
import { types } from '../types/spark-type.js'
import { translateExpression } from './expression.js'
import type { Facts, TypedColumn } from './facts.js'
import { valueOfColumn } from './facts.js'
import { withOffsets } from './marks.js'
import { finished } from './outputs.js'
import { translateQuery } from './query.js'
import type { Named, OutputColumn, Scope } from './scope.js'
import { placing, valueIn } from './scope.js'

function startScope(source: SourceText, facts: Facts, taken: string[] = []): Scope {
  const aliases = new Set(taken)
  const alias = (wanted: string): Sql => {
    let name = fitName(wanted)
    for (let number = 2; aliases.has(name); number++) name = fitName(`${wanted}_${number}`)
    aliases.add(name)
    return ident(name)
  }
  return {
    translator: { source, facts, value: translateExpression, query: translateQuery, alias },
    columns: [],
    ctes: new Map(),
  }
}

export interface TypedQuery {
  /** PostgreSQL's SQL, with a placeholder for each input. */
  readonly source: SourceText
  readonly columns: readonly OutputColumn[]
}

/** Throws a `Question` for as long as the facts lack an answer. */
export function typedQuery(
  source: SourceText,
  query: Query,
  facts: Facts,
  wanted: Parameters<typeof finished>[2],
): TypedQuery {
  const scope = startScope(source, facts)
  const made = placing(scope, query.at, () => finished(scope.translator, translateQuery(query, scope), wanted))
  return { source: withOffsets(source, made.sql), columns: made.columns }
}

/** A rule, as the select that has it as its only column. */
export function typedRule(
  source: SourceText,
  rule: Expression,
  facts: Facts,
  row: { name: string; columns: readonly TypedColumn[] },
): SourceText {
  const columns = row.columns.map(
    (column): Named => ({
      name: column.name.toLowerCase(),
      table: [row.name.toLowerCase()],
      value: valueOfColumn(sql`${ident(row.name)}.${ident(column.name)}`, column),
    }),
  )
  const scope = { ...startScope(source, facts, [row.name]), columns }
  const value = valueIn(scope, rule)
  const condition = /^(variant|null)$/.test(value.type.kind) ? cast(value, types.boolean) : value
  return withOffsets(source, sql`select (${condition})`)
}
