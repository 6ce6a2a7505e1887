import { plural } from '../../../definition/plural.js'
import type { Sql } from '../../fragment.js'
import { join, nothing, sql } from '../../fragment.js'
import { compared } from '../built-ins/comparison.js'
import type { Expression, TableOf } from '../syntax/tree.js'
import { isNumber } from '../types/spark-type.js'
import { asKey } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { isNull, joined, mismatch, Refusal, stringConstant, typed } from '../types/value.js'
import type { FromItem } from './from-item.js'
import { aliased, enclosed, subqueryItem, whereClause } from './from-item.js'
import { valuesList } from './generators.js'
import { unmarked, withPlacesOnly } from './marks.js'
import type { Named, Scope } from './scope.js'
import { innerScope, selectList, valueIn } from './scope.js'
import { valuesIn } from './stars.js'

/** The columns that none of these values is made from. */
function unused(item: FromItem, values: readonly Sql[]): Named[] {
  const words = new Set(
    values.flatMap((value) => unmarked(value).match(/(?:"(?:[^"]|"")*"|\w+)\.(?:"(?:[^"]|"")*"|\w+)/g) ?? []),
  )
  return item.columns.filter(({ hidden, value }) => !hidden && !words.has(unmarked(value)))
}

export function pivoted(pivot: TableOf<'pivot'>, given: FromItem, outer: Scope): FromItem {
  const { translator } = outer
  const item = given.isJoin ? enclosed(translator, given) : given
  const scope = innerScope(outer, item.columns)
  const keys = valuesIn(scope, pivot.keys)
  const cells = pivot.values.flatMap(({ value: written, names: [label] }) => {
    const values = valuesIn(scope, keys.length > 1 ? written.args : [written])
    if (values.length !== keys.length) throw mismatch('each value of the pivot needs a part for each of its columns')
    const only = joined(
      keys.map((key, at) => compared(isNull(values[at] as Value) ? '<=>' : '=', key, values[at] as Value, true)),
      ' and ',
    )
    const texts = values.map(
      (value, at) =>
        value.constant ?? (isNull(value) ? 'null' : constantIn(keys.length > 1 ? written.args[at] : written)),
    )
    const heading = label ?? (texts.length > 1 ? `{${texts.join(', ')}}` : (texts[0] as string))
    return pivot.aggregates.map(({ value: aggregate, names: [suffix] }) => {
      const value = valueIn({ ...scope, only }, aggregate)
      if (!suffix && pivot.aggregates.length > 1)
        throw new Refusal('a pivot with several aggregates needs an alias for each')
      // Where no row has the value, Spark gives NULL even for a count.
      const cell =
        isNumber(value.type) && /count\(|coalesce/.test(value.text)
          ? typed(value.type, sql`case when bool_or(${only}) then ${value} end`)
          : value
      return { ...cell, name: pivot.aggregates.length > 1 ? `${heading}_${suffix}` : heading }
    })
  })
  const groups = unused(item, [...keys, ...cells]).map(({ name, value }) => ({ ...asKey(value), name }))
  const { list, columns } = selectList([...groups, ...cells])
  const query = sql`select ${list}\nfrom ${item.sql}${whereClause(item.where)}${groups.length > 0 ? sql`\ngroup by ${groups}` : nothing}`
  return subqueryItem(translator, { sql: withPlacesOnly(query), columns }, '_pivot')
}

function constantIn(expression: Expression | undefined): string {
  const [inner] = expression?.args ?? []
  if (expression?.kind !== 'cast' || inner?.kind !== 'string')
    throw new Refusal('this value of the pivot needs an alias')
  return inner.text
}

export function unpivoted(unpivot: TableOf<'unpivot'>, given: FromItem, outer: Scope): FromItem {
  const { translator } = outer
  const item = given.isJoin ? enclosed(translator, given) : given
  const scope = innerScope(outer, item.columns)
  const rows = unpivot.sets.map(({ columns, label }) => {
    const values = valuesIn(scope, columns)
    if (values.length !== unpivot.valueNames.length)
      throw mismatch(`each entry of UNPIVOT needs ${plural(unpivot.valueNames.length, 'column')}`)
    return [stringConstant(label ?? values.map(({ name }) => name).join('_')), ...values]
  })
  const turned = aliased(subqueryItem(translator, valuesList(rows), '_unpivot'), {
    columns: [unpivot.labelName, ...unpivot.valueNames],
  })
  const present = sql`(${join(
    turned.columns.slice(1).map(({ value }) => sql`${value} is not null`),
    ' or ',
  )})`
  return {
    sql: sql`${item.sql}\njoin lateral ${turned.sql} on ${unpivot.keepsNulls ? sql`true` : present}`,
    columns: [...unused(item, rows.flat()), ...turned.columns],
    where: item.where,
    isJoin: true,
  }
}
