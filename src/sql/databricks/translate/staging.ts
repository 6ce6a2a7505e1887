import { SluiceError } from '../../../definition/sluice-error.js'
import type { Sql } from '../../fragment.js'
import { ident, sql } from '../../fragment.js'
import type { Value } from '../types/value.js'
import { typed } from '../types/value.js'
import { aggregates } from './calls.js'
import type { Groups } from './grouping.js'
import { unmarked, withPlacesOnly } from './marks.js'
import type { Scope } from './scope.js'
import { selectList, valueIn } from './scope.js'
import type { Projection } from './select-list.js'

/**
 * For a select in two stages. The first groups, and computes the aggregates and windows; the second computes all else
 * from those. QUALIFY needs this, and so does a lambda, since its subquery can hold no window and no grouped expression.
 */
export interface Staging {
  /** Of the second stage. */
  readonly scope: Scope
  /** The first stage as an item of FROM, given all that follows its select list. Ask once the second is translated. */
  readonly first: (clauses: Sql) => Sql
}

export function staged(base: Scope, { aliases }: Projection, groups: Groups | undefined): Staging {
  const alias = base.translator.alias('_first')
  const lifted = new Map<string, Value>()
  const lift = (value: Value): Value => {
    const text = unmarked(value)
    if (!lifted.has(text)) lifted.set(text, { ...value, name: `_${lifted.size + 1}` })
    return {
      ...typed(value.type, sql`${alias}.${ident(lifted.get(text)?.name ?? '')}`),
      actual: value.actual,
      name: value.name,
    }
  }
  const plain = { ...base, aliases }
  const keys = new Set(groups?.keys.map(unmarked))
  const intercept: Scope['intercept'] = (expression) => {
    if (expression.kind === 'call' && (expression.over || aggregates(expression, base.translator.facts)))
      return lift(valueIn(plain, expression))
    if (keys.size === 0 || /^(string|number|word|lambda|star)$/.test(expression.kind)) return undefined
    try {
      const value = valueIn(plain, expression)
      return keys.has(unmarked(value)) ? lift(value) : undefined
    } catch (error) {
      // It may name the parameter of a lambda.
      if (error instanceof SluiceError) return undefined
      throw error
    }
  }
  return {
    scope: { ...base, through: lift, intercept },
    first: (clauses) =>
      sql`(${withPlacesOnly(sql`select ${selectList([...lifted.values()]).list}${clauses}`)}) as ${alias}`,
  }
}
