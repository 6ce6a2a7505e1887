import { plural } from '../../../definition/plural.js'
import { ident, nothing, sql, trusted } from '../../fragment.js'
import type { Combination, Cte, Expression, Query, SortKey, Values } from '../syntax/tree.js'
import { cast } from '../types/cast.js'
import { filled } from '../types/nested.js'
import type { SparkType } from '../types/spark-type.js'
import { packed, types } from '../types/spark-type.js'
import { ordering, typeOfAll } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { exact, joined, mismatch, typed } from '../types/value.js'
import { subqueryItem } from './from-item.js'
import { valuesList } from './generators.js'
import type { OutputColumn, Scope, Translated } from './scope.js'
import { innerScope, placing, reselected, valueIn } from './scope.js'
import { translateSelect } from './select.js'
import { sortValues } from './select-list.js'
import { valuesIn } from './stars.js'

export function translateQuery(query: Query, outer: Scope): Translated {
  return placing(outer, query.at, () => {
    const ctes = new Map(outer.ctes)
    const scope = { ...outer, ctes }
    const definitions = (query.ctes ?? []).map((cte) => {
      const { sql: body, columns } = query.recursive
        ? recursively(cte, scope, ctes)
        : translateQuery(cte.query, { ...scope, ctes: new Map(ctes) })
      ctes.set(cte.name, renamed(columns, cte))
      return sql`${ident(cte.name)} as ${trusted(cte.materialized)}(${body})`
    })
    const { body, orderBy = [], limit, offset, withTies } = query
    const ordered =
      body.kind === 'select'
        ? translateSelect(body, orderBy, scope)
        : sorted(translateBody(body, scope), orderBy, scope)
    const count = (expression: Expression): Value => cast(valueIn(scope, expression), types.bigint)
    const limits = sql`${offset ? sql`\noffset ${count(offset)}` : nothing}${limit ? (withTies ? sql`\nfetch first (${count(limit)}) rows with ties` : sql`\nlimit ${count(limit)}`) : nothing}`
    const inner =
      body.kind === 'query' && orderBy.length === 0 && (limits.text || definitions.length > 0)
        ? sql`select * from ${subqueryItem(scope.translator, ordered).sql}`
        : ordered.sql
    const head =
      definitions.length > 0
        ? sql`with ${query.recursive ? sql`recursive ` : nothing}${joined(definitions, ',\n')}\n`
        : nothing
    return { sql: sql`${head}${inner}${limits}`, columns: ordered.columns }
  })
}

function renamed(columns: readonly OutputColumn[], { columns: names }: Cte): OutputColumn[] {
  return columns.map((column, at) => ({ ...column, name: names[at] ?? column.name }))
}

function translateBody(body: Combination | Values | Query, scope: Scope): Translated {
  if (body.kind === 'query') return translateQuery(body, scope)
  if (body.kind === 'values') return valuesList(body.rows.map((row) => valuesIn(scope, row)))
  return placing(scope, body.at, () => {
    const [left, right] = [translateQuery(body.left, scope), translateQuery(body.right, scope)]
    const common = paired(left, right).map((pair) => {
      const type = typeOfAll(pair.map(({ type, constant }) => ({ ...typed(type, nothing), constant })))
      return type.kind === 'map' ? packed(type) : type
    })
    return combined(body, left, right, common, scope)
  })
}

function paired(left: Translated, right: Translated): [OutputColumn, OutputColumn][] {
  if (left.columns.length !== right.columns.length)
    throw mismatch(`one side has ${plural(left.columns.length, 'column')}, and the other ${right.columns.length}`)
  return left.columns.map((column, at) => [column, right.columns[at] as OutputColumn])
}

function combined(
  { operator, left: written }: Combination,
  left: Translated,
  right: Translated,
  common: readonly SparkType[],
  { translator }: Scope,
): Translated {
  const [a, b] = [left, right].map((side) =>
    reselected(translator, side, (value, at) =>
      operator === 'union all' ? cast(value, common[at] as SparkType) : filled(cast(value, common[at] as SparkType)),
    ),
  ) as [Translated, Translated]
  const columns = paired(a, b).map(([x, y]) => ({ ...x, constant: undefined, actual: x.actual ?? y.actual }))
  // A chain of hundreds of unions must not nest as deeply.
  const chained =
    written.body.kind === 'combination' &&
    written.body.operator === operator &&
    a.sql === left.sql &&
    !written.ctes &&
    !written.orderBy &&
    !written.limit &&
    !written.offset
  return { sql: sql`${chained ? a.sql : sql`(${a.sql})`}\n${trusted(operator)}\n(${b.sql})`, columns }
}

/** The first branch gives the types that the second must keep. */
function recursively(cte: Cte, scope: Scope, ctes: Map<string, readonly OutputColumn[]>): Translated {
  const { body } = cte.query
  if (
    body.kind !== 'combination' ||
    !body.operator.startsWith('union') ||
    cte.query.ctes ||
    cte.query.orderBy ||
    cte.query.limit
  )
    return translateQuery(cte.query, scope)
  const strictly = (side: Translated, types: readonly SparkType[]): Translated =>
    reselected(scope.translator, side, (value, at) => {
      const type = types[at]?.kind === 'decimal' ? ({ kind: 'decimal' } as const) : (types[at] ?? value.type)
      return type.kind === 'decimal' ? typed(type, sql`${cast(value, type)}::numeric`) : exact(cast(value, type))
    })
  const given = translateQuery(body.left, scope)
  const first = strictly(
    given,
    given.columns.map(({ type }) => type),
  )
  ctes.set(cte.name, renamed(first.columns, cte))
  const common = first.columns.map(({ type }) => type)
  return combined(body, first, strictly(translateQuery(body.right, scope), common), common, scope)
}

function sorted(query: Translated, orderBy: readonly SortKey[], outer: Scope): Translated {
  if (orderBy.length === 0) return query
  const { translator } = outer
  const whole = subqueryItem(translator, query)
  const keys = sortValues(
    orderBy,
    whole.columns.map(({ name, value }) => ({ ...value, name })),
    innerScope(outer, []),
  )
  const order = keys.flatMap((key) => ordering(key.value, translator.facts.bytewise, key.descending, key.nullsFirst))
  return { sql: sql`select * from ${whole.sql}\norder by ${order}`, columns: query.columns }
}
