import { Problems } from '../../../definition/problems.js'
import type { Sql } from '../../fragment.js'
import { join, nothing, sql } from '../../fragment.js'
import type { Select, SortKey } from '../syntax/tree.js'
import { filled, hasSubqueryOfOurs } from '../types/nested.js'
import { asKey, ordering, sortKeys } from '../types/unify.js'
import { mismatch } from '../types/value.js'
import { translateTable } from './from.js'
import { subqueryItem, whereClause } from './from-item.js'
import { joinedTo } from './generators.js'
import { groupingColumns, groupsOf, havingScope } from './grouping.js'
import { isMarkedAs, unmarked, withPlacesOnly } from './marks.js'
import type { Scope, Translated } from './scope.js'
import { conditionIn, innerScope, selectList } from './scope.js'
import type { Projection } from './select-list.js'
import { project, sortValues } from './select-list.js'
import { staged } from './staging.js'

/** A select with the ORDER BY of its query, which may name the columns of FROM too. */
export function translateSelect(select: Select, orderBy: readonly SortKey[], outer: Scope): Translated {
  const from = select.from && translateTable(select.from, outer)
  const compares = select.groupBy !== undefined || select.distinct !== undefined
  const columns = (from?.columns ?? []).map((each) => (compares ? { ...each, value: filled(each.value) } : each))
  const rows: Scope = { ...innerScope(outer, columns), windows: select.windows }
  const problems = new Problems()
  const where = problems.attempt(() => select.where && conditionIn(rows, select.where))
  const base = { ...rows, columns: [...rows.columns, ...groupingColumns(select, rows)] }
  const plain = problems.attempt(() => project(select.items, base)) as Projection
  problems.throwIfAny()

  const groups = groupsOf(select, plain, base)
  const stated = select.having ? [conditionIn(havingScope(base, plain, groups), select.having)] : []
  // Of no rows, a rollup gives no total.
  const having = [...stated, ...(groups?.hasSets ? [sql`count(*) > 0`] : [])]
  const inWindow = base.columns
    .filter((each) => each.name === 'window' && !rows.columns.includes(each))
    .map(({ value }) => sql`${value} is not null`)
  const clauses = (source: Sql | undefined): Sql =>
    sql`${source ? sql`\nfrom ${source}` : nothing}${whereClause([...(from?.where ?? []), ...(where ? [where] : []), ...inWindow])}${groups ? sql`\ngroup by ${groups.clause}` : nothing}${having.length > 0 ? sql`\nhaving ${join(having, ' and ')}` : nothing}`
  const computed = [
    ...plain.outputs,
    ...plain.generated.map((each) => each.from),
    ...sortValues(orderBy, plain.outputs, base).map(({ value }) => value),
  ]
  const grouped = groups !== undefined || computed.some((value) => isMarkedAs('aggregate', value))
  const windowed = computed.some((value) => isMarkedAs('window', value))
  const beyondRows =
    computed.some(hasSubqueryOfOurs) || plain.generated.some((each) => grouped || isMarkedAs('window', each.from))
  if (!select.qualify && !((grouped || windowed) && beyondRows))
    return assembled(select, orderBy, plain, base, () => clauses(plain.generated.reduce(joinedTo, from?.sql)))

  const { scope, first } = staged(base, plain, groups)
  const second = project(select.items, scope)
  const qualify = select.qualify && conditionIn({ ...scope, aliases: second.aliases }, select.qualify)
  return assembled(
    select,
    orderBy,
    second,
    scope,
    () =>
      sql`\nfrom ${second.generated.reduce(joinedTo, first(clauses(from?.sql)))}${whereClause(qualify ? [qualify] : [])}`,
  )
}

/** `clauses` is asked last, once all that is selected and sorted by is known. */
function assembled(
  { distinct }: Select,
  orderBy: readonly SortKey[],
  projection: Projection,
  scope: Scope,
  clauses: () => Sql,
): Translated {
  const { translator } = scope
  const { bytewise } = translator.facts
  const outputs = projection.outputs.map((value) =>
    distinct && value.type.kind === 'map' ? { ...value, ...asKey(value) } : value,
  )
  const keys = sortValues(orderBy, outputs, scope)
  const on = sortValues(
    (distinct ?? []).map((value) => ({ value, descending: false, nullsFirst: true })),
    outputs,
    scope,
  ).flatMap(({ value }) => sortKeys(asKey(value), bytewise))
  const { list, columns } = selectList(outputs)
  const head = sql`select ${!distinct ? nothing : on.length > 0 ? sql`distinct on (${on}) ` : sql`distinct `}${list}${clauses()}`
  const sorted = (values: typeof keys): Sql =>
    values.length > 0
      ? sql`\norder by ${values.flatMap((key) => ordering(key.value, bytewise, key.descending, key.nullsFirst))}`
      : nothing
  if (!distinct || on.length > 0 || keys.length === 0)
    return { sql: withPlacesOnly(sql`${head}${sorted(keys)}`), columns }
  // After DISTINCT, PostgreSQL sorts only by just what is selected.
  const whole = subqueryItem(translator, { sql: head, columns })
  const again = keys.map((key) => {
    const found = whole.columns[outputs.findIndex((output) => unmarked(output) === unmarked(key.value))]
    if (!found) throw mismatch('after DISTINCT, ORDER BY takes only what the select list has')
    return { ...key, value: found.value }
  })
  return { sql: withPlacesOnly(sql`select * from ${whole.sql}${sorted(again)}`), columns }
}
