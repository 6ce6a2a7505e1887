import {
  type Condition,
  comesFrom,
  type Expression,
  type From,
  type Join,
  type Query,
  type Select,
  type Subquery,
} from '../../../sql/shape/shape.js'
import type { Nulls } from '../value-set.js'
import type { Trace } from './trace.js'

/** An equality that must hold for a row of `far` to bear on a row of `near`. */
export interface Link {
  readonly near: Expression
  readonly far: Expression
  readonly nulls: Nulls
}

export function linksBetween(conditions: readonly Condition[], near: From, far: From): Link[] {
  return conditions.flatMap(({ equal }) => {
    const [own, other] = [near, far].map((side) => equal?.sides.find((each) => comesFrom(each, side)))
    return own && other ? { near: own, far: other, nulls: equal?.nullsMatch ? 'equal' : 'never' } : []
  })
}

export function conditionsOf({ conditions, implied }: Join): Condition[] {
  return [...conditions, ...implied]
}

/** A join's side that an expression comes from, and the other one. */
export function sidesOf(join: Join, expression: Expression): readonly [From, From] | undefined {
  if (comesFrom(expression, join.left)) return [join.left, join.right]
  return comesFrom(expression, join.right) ? [join.right, join.left] : undefined
}

/** The equalities in a subquery's WHERE that tie it to a row of `near`. */
export function correlationOf(query: Query, near: From): Link[] {
  return query.kind === 'select' && query.from ? linksBetween(query.conditions, near, query.from) : []
}

/** What IN tests, each with the place of the subquery's column that it is compared with. */
export function testedBy(
  { tested = [], positive }: Subquery,
  near: From,
): { by: Expression; at: number; nulls: Nulls }[] {
  return tested.flatMap((by, at) =>
    by.ofRow && comesFrom(by, near) ? { by, at, nulls: positive ? 'never' : 'unknown' } : [],
  )
}

/** Whether an expression has, in each row that a select gives, the value that it has in the rows behind that one. */
export function outlastsGrouping(trace: Trace, { groups, from }: Select, expression: Expression): boolean {
  if (!expression.ofRow || (expression.columns.length > 0 && !(from && comesFrom(expression, from)))) return false
  if (!groups) return true
  if (groups.length === 0) return false
  return (
    expression.column !== undefined ||
    expression.columns.length === 0 ||
    groups.some(({ identity }) => identity === expression.identity) ||
    groups.every((group) => group.ofRow && trace.isExact(group, from))
  )
}
