import type { Sql } from '../../fragment.js'
import { sql, trusted } from '../../fragment.js'
import { arithmetic, negated } from '../built-ins/arithmetic.js'
import { asCondition, caseOf, comparable, compared } from '../built-ins/comparison.js'
import { concatenated } from '../built-ins/text.js'
import { cast } from '../types/cast.js'
import { isNumber, isWhole, types } from '../types/spark-type.js'
import { unify } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { joined, mismatch, typed } from '../types/value.js'
import type { Facts } from './facts.js'
import { subscripted } from './fields.js'

const truth = (piece: Sql): Value => typed(types.boolean, piece)
const named: Readonly<Record<string, string>> = {
  like: 'like',
  ilike: 'ilike',
  rlike: 'rlike',
  '<<': 'shiftleft',
  '>>': 'shiftright',
  '>>>': 'shiftrightunsigned',
}

/** An operator of Spark's; undefined where it has none for these types. `use` calls a built-in. */
export function operate(
  operator: string,
  values: readonly Value[],
  facts: Facts,
  use: (name: string) => Value | undefined,
): Value | undefined {
  const [a, b] = values as [Value, Value]
  const { bytewise } = facts
  const foreign = values.some(({ type }) => type.kind === 'other')
  if (operator === 'and' || operator === 'or') return truth(sql`(${joined(values.map(asCondition), ` ${operator} `)})`)
  if (operator === 'not') return truth(sql`(not ${asCondition(a)})`)
  if (operator.startsWith('is '))
    return truth(sql`(${operator.endsWith('null') ? a : asCondition(a)} ${trusted(operator)})`)
  if (/^(=|<>|<=>|[<>]=?)$/.test(operator)) {
    if (values.every(({ type }) => type.kind !== 'string') && foreign && operator !== '<=>')
      return truth(sql`(${a} ${trusted(operator)} ${b})`)
    return compared(operator, a, b, bytewise)
  }
  if (operator === 'between')
    return truth(sql`(${compared('>=', a, b, bytewise)} and ${compared('<=', a, values[2] as Value, bytewise)})`)
  if (operator === 'in') {
    const [value, ...list] = comparable(values)
    return truth(sql`(${value as Value} in (${list}))`)
  }
  if (operator === 'case') return caseOf(values)
  if (operator === 'case of')
    return caseOf(
      values
        .slice(1)
        .map((part, at) => (at % 2 === 0 && at < values.length - 2 ? compared('=', a, part, bytewise) : part)),
    )
  if (operator === '[]') return subscripted(a, b, facts)
  if (Object.hasOwn(named, operator))
    return foreign &&
      operator !== 'rlike' &&
      a.type.kind === 'other' &&
      !/^uuid|^inet/.test(a.type.name) &&
      !/like/.test(operator)
      ? undefined
      : use(named[operator] as string)
  if (values.length === 1)
    return operator === '~' ? bitwise('~', [a]) : /^[-+]$/.test(operator) ? negated(a, operator) : undefined
  if (operator === '||')
    return values.every((value) => isOwnConcatenation(value) || value.constant !== undefined) &&
      values.some(isOwnConcatenation)
      ? undefined
      : concatenated(values)
  if (/^[&|^]$/.test(operator)) return bitwise(operator, values)
  return /^([-+*/%]|div)$/.test(operator) ? arithmetic(operator, a, b) : undefined
}

/** PostgreSQL's `||` merges two of these. */
function isOwnConcatenation({ type }: Value): boolean {
  return (
    (type.kind === 'variant' && !type.inner) ||
    type.kind === 'struct' ||
    (type.kind === 'other' && /hstore|tsvector|tsquery|ltree|^bit/.test(type.name))
  )
}

function bitwise(operator: string, given: readonly Value[]): Value | undefined {
  if (operator === '^' && given.some(({ type }) => isNumber(type) && !isWhole(type)))
    throw mismatch('^ is exclusive or in Spark, and takes whole numbers', 'For a power, use pow().')
  if (!given.every(({ type }) => isWhole(type) || /^(null|string)$/.test(type.kind))) return undefined
  const [a, b] = unify(
    given.map((value) =>
      isWhole(value.type) ? value : cast(value, value.type.kind === 'null' ? types.int : types.bigint),
    ),
  ) as [Value, Value?]
  return typed(a.type, b ? sql`(${a} ${trusted(operator.replace('^', '#'))} ${b})` : sql`(~ ${a})`)
}
