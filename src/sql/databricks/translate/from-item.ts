import { plural } from '../../../definition/plural.js'
import type { Sql } from '../../fragment.js'
import { join, nothing, sql } from '../../fragment.js'
import type { Alias } from '../syntax/tree.js'
import { mismatch } from '../types/value.js'
import type { Named, Translated, Translator } from './scope.js'
import { namedColumns, selectList } from './scope.js'

/** A translated item of FROM. */
export interface FromItem {
  readonly sql: Sql
  readonly columns: readonly Named[]
  /** Conditions of semi and anti joins, which go into WHERE. */
  readonly where: readonly Sql[]
  readonly isJoin?: boolean
  /** Set where it may name the columns before it. */
  readonly lateral?: 'inner' | 'outer'
}

export function subqueryItem({ alias }: Translator, query: Translated, wanted = '_rows'): FromItem {
  const name = alias(wanted)
  return { sql: sql`(${query.sql}) as ${name}`, columns: namedColumns(query.columns, name), where: [] }
}

export function whereClause(conditions: readonly Sql[]): Sql {
  return conditions.length > 0 ? sql`\nwhere ${join(conditions, ' and ')}` : nothing
}

/** As one subquery, with the same names. */
export function enclosed(translator: Translator, item: FromItem): FromItem {
  const { list, columns } = selectList(item.columns.map(({ name, value }) => ({ ...value, name })))
  const whole = subqueryItem(translator, {
    sql: sql`select ${list}\nfrom ${item.sql}${whereClause(item.where)}`,
    columns,
  })
  return {
    ...whole,
    lateral: item.lateral,
    columns: item.columns.map((each, at) => ({ ...each, value: (whole.columns[at] as Named).value })),
  }
}

/** Under its alias, and with the names that the alias gives its columns. */
export function aliased(item: FromItem, { name, columns: names }: Alias): FromItem {
  const shown = item.columns.filter(({ hidden }) => !hidden)
  if (names.length > shown.length)
    throw mismatch(
      `the alias names ${plural(names.length, 'column')}, and there ${shown.length === 1 ? 'is' : 'are'} ${shown.length}`,
    )
  if (name === undefined && names.length === 0) return item
  const kept = item.columns.filter(({ hidden }) => hidden !== 'unless qualified')
  return {
    ...item,
    columns: kept.map((each) => ({
      ...each,
      name: names[shown.indexOf(each)] ?? each.name,
      table: name === undefined ? each.table : [name],
    })),
  }
}
