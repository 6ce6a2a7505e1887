import type { Sql } from '../../fragment.js'
import { nothing, sql, trusted } from '../../fragment.js'
import { compared } from '../built-ins/comparison.js'
import type { JoinType, TableOf } from '../syntax/tree.js'
import { unify } from '../types/unify.js'
import { joined, Refusal, typed } from '../types/value.js'
import type { Facts } from './facts.js'
import type { FromItem } from './from-item.js'
import { enclosed, whereClause } from './from-item.js'
import type { Named, Scope } from './scope.js'
import { conditionIn, innerScope } from './scope.js'

/** `right` has been translated with the columns of `left` in view. */
export function joinItems(join: TableOf<'join'>, givenLeft: FromItem, givenRight: FromItem, scope: Scope): FromItem {
  const { translator } = scope
  const type = givenRight.lateral === 'outer' && join.type === 'inner' && !join.on ? 'left' : join.type
  // On the side that may be missing, a condition must come first, and a computed column must become NULL too.
  const isPlain = ({ where, columns }: FromItem): boolean =>
    where.length === 0 && !columns.some(({ value }) => /coalesce|case |jsonb_build/.test(value.text))
  const left =
    (type === 'right' || type === 'full') && !isPlain(givenLeft) ? enclosed(translator, givenLeft) : givenLeft
  const right =
    (type === 'left' || type === 'full') && !isPlain(givenRight) ? enclosed(translator, givenRight) : givenRight
  const { conditions, columns } = join.using
    ? merged(join.using, type, left, right, translator.facts)
    : { conditions: [], columns: [...left.columns, ...right.columns] }
  const on = [
    ...conditions,
    ...(join.on ? [conditionIn({ ...innerScope(scope, columns), inFullJoin: type === 'full' }, join.on)] : []),
  ]
  const other = right.isJoin ? sql`(${right.sql})` : right.sql
  if (type === 'semi' || type === 'anti') {
    const exists = sql`${type === 'anti' ? sql`not ` : nothing}exists (select from ${other}${whereClause([...right.where, ...on])})`
    return { ...left, where: [...left.where, exists] }
  }
  const lateral = right.lateral && (type === 'inner' || type === 'left') ? sql`lateral ` : nothing
  const link =
    type === 'inner' && on.length === 0
      ? sql`cross join ${lateral}${other}`
      : sql`${trusted(type)} join ${lateral}${other} on ${on.length > 0 ? joined(on, ' and ') : sql`true`}`
  return { sql: sql`${left.sql}\n${link}`, columns, where: [...left.where, ...right.where], isJoin: true }
}

/** USING and NATURAL: each shared column comes first, and once. */
function merged(
  using: readonly string[] | 'natural',
  type: JoinType,
  left: FromItem,
  right: FromItem,
  { bytewise }: Facts,
): { conditions: Sql[]; columns: Named[] } {
  const named = ({ columns }: FromItem, name: string): Named[] =>
    columns.filter((each) => each.name === name && each.hidden !== 'unless qualified')
  const names =
    using === 'natural'
      ? left.columns
          .filter(({ name, hidden }) => !hidden && named(right, name).some((each) => !each.hidden))
          .map(({ name }) => name)
      : using
  const pairs = names.map((name) =>
    [left, right].map((side) => {
      const [found, second] = named(side, name)
      if (!found || second)
        throw new Refusal(
          `the column "${name}" of USING is ${found ? 'twice' : 'not'} on the ${side === left ? 'left' : 'right'} of the join`,
          undefined,
          'UNKNOWN_COLUMN',
        )
      return found
    }),
  ) as [Named, Named][]
  const shared = pairs.map(([a, b]): Named => {
    const both = type === 'full' ? unify([a.value, b.value]) : []
    return {
      name: a.name,
      value: both[0]
        ? { ...typed(both[0].type, sql`coalesce(${both})`), actual: a.value.actual }
        : type === 'right'
          ? b.value
          : a.value,
    }
  })
  const rest = [...left.columns, ...right.columns].map(
    (each): Named => (pairs.flat().includes(each) ? { ...each, hidden: 'unless qualified' } : each),
  )
  return { conditions: pairs.map(([a, b]) => compared('=', a.value, b.value, bytewise)), columns: [...shared, ...rest] }
}
