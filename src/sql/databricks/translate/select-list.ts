import { plural } from '../../../definition/plural.js'
import { Problems } from '../../../definition/problems.js'
import { errorAt } from '../../source-text.js'
import type { Expression, ExpressionOf, Item, SortKey } from '../syntax/tree.js'
import type { Value } from '../types/value.js'
import { nullValue } from '../types/value.js'
import type { Generated } from './generators.js'
import { generate, isGenerator } from './generators.js'
import { columnNamed } from './names.js'
import type { Named, Scope } from './scope.js'
import { valueIn } from './scope.js'
import { valuesIn } from './stars.js'

export type Output = Value & { readonly name: string; readonly unaliased?: boolean }

export interface Projection {
  readonly outputs: readonly Output[]
  /** The outputs that have an alias, which later items and the other clauses may name. */
  readonly aliases: readonly Named[]
  /** Those of `explode` and its kin, which go into FROM. */
  readonly generated: readonly Generated[]
}

/** Translates each item, and reports all that are wrong. */
export function project(items: readonly Item[], base: Scope): Projection {
  const [outputs, aliases, generated] = [[] as Output[], [] as Named[], [] as Generated[]]
  const rowsOfCall = (call: ExpressionOf<'call'>, within: Scope): readonly Value[] => {
    generated.push(generate(call, within))
    return generated.at(-1)?.values ?? []
  }
  const intercept: Scope['intercept'] = (expression, within) =>
    isGenerator(expression) ? rowsOfCall(expression, within).at(-1) : base.intercept?.(expression, within)
  const scope = { ...base, aliases, intercept }
  const problems = new Problems()
  for (const { value: expression, names } of items) {
    const values = problems.attempt(() =>
      isGenerator(expression) ? rowsOfCall(expression, scope) : valuesIn(scope, [expression]),
    )
    if (values && names.length > 0 && names.length !== values.length)
      problems.add(
        errorAt(
          base.translator.source,
          expression.at,
          'INVALID_QUERY',
          `this gives ${plural(values.length, 'column')}, so it needs as many names: AS (a, b)`,
        ),
      )
    for (const [at, value] of (values ?? names.map(() => nullValue)).entries()) {
      const [alias, own] = [names[at]?.toLowerCase(), value.name ?? nameOfItem(expression)]
      outputs.push({
        ...value,
        name: alias ?? own,
        unaliased: alias === undefined && expression.kind !== 'star' && expression.kind !== 'name',
      })
      // A second use of a random value would be another value.
      if (alias !== undefined && !/random|uuid\(/.test(value.text)) aliases.push({ name: alias, value })
    }
  }
  problems.throwIfAny()
  return { outputs, aliases, generated }
}

/** As PostgreSQL names it. Spark's name would be the expression's whole text. */
function nameOfItem(expression: Expression): string {
  const [first] = expression.args
  if (expression.kind === 'name') return expression.parts.at(-1) ?? ''
  if (expression.kind === 'call' || expression.kind === 'field') return expression.name
  if (expression.kind === 'cast' && first)
    return first.kind === 'string' || first.kind === 'number' ? expression.type.kind : nameOfItem(first)
  if (expression.kind === 'subquery') return expression.form
  return expression.kind === 'operator' && expression.operator.startsWith('case') ? 'case' : '?column?'
}

/** The output that a whole number stands for in GROUP BY and ORDER BY. */
export function byPosition(expression: Expression, outputs: readonly Value[], scope: Scope): Value | undefined {
  if (expression.kind !== 'number' || expression.parameter || expression.suffix || !/^\d+$/.test(expression.digits))
    return undefined
  const output = outputs[Number(expression.digits) - 1]
  if (!output)
    throw errorAt(
      scope.translator.source,
      expression.at,
      'INVALID_QUERY',
      `position ${expression.digits} is not in the select list`,
    )
  return output
}

export function outputNames(outputs: readonly Output[]): Named[] {
  return outputs.map((value) => ({ name: value.name.toLowerCase(), value }))
}

/** The keys of ORDER BY with their values. ALL stands for every output. */
export function sortValues(
  keys: readonly SortKey[],
  outputs: readonly Output[],
  scope: Scope,
): (Omit<SortKey, 'value'> & { value: Value })[] {
  const ordered = { ...scope, preferred: outputNames(outputs) }
  return keys.flatMap((key) => {
    const { value } = key
    if (value.kind === 'name' && value.parts.join().toLowerCase() === 'all' && !columnNamed(value.parts, ordered))
      return outputs.map((each) => ({ ...key, value: each }))
    return { ...key, value: byPosition(value, outputs, scope) ?? valueIn(ordered, value) }
  })
}
