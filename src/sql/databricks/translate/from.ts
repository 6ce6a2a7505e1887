import type { Sql } from '../../fragment.js'
import { ident, nothing, sql, trusted } from '../../fragment.js'
import { generatorNames } from '../built-ins/table.js'
import type { Table, TableOf } from '../syntax/tree.js'
import type { Value } from '../types/value.js'
import { Refusal } from '../types/value.js'
import { unknownFunction } from './calls.js'
import { calledName, columnsOfQuery, valueOfColumn } from './facts.js'
import type { FromItem } from './from-item.js'
import { aliased, subqueryItem } from './from-item.js'
import { generate, joinedTo } from './generators.js'
import { joinItems } from './joins.js'
import { originalOffsetOf, placed } from './marks.js'
import { pivoted, unpivoted } from './pivots.js'
import { asPostgres, standIn } from './postgres-only.js'
import type { Named, Scope } from './scope.js'
import { innerScope, namedColumns, placing } from './scope.js'
import { valuesIn } from './stars.js'

/** `before` are the columns that a lateral item may name. */
export function translateTable(table: Table, scope: Scope, before: readonly Named[] = []): FromItem {
  return placing(scope, table.at, () => aliased(unaliased(table, scope, before), table.alias))
}

function unaliased(table: Table, scope: Scope, before: readonly Named[]): FromItem {
  const { translator } = scope
  switch (table.kind) {
    case 'named':
      return input(table, table.parts, table.sample, scope) ?? cte(table, scope)
    case 'nested':
      return translateTable(table.table, scope, before)
    case 'query': {
      const query = translator.query(table.query, table.lateral ? innerScope(scope, before) : scope)
      const item = subqueryItem(translator, query, table.alias.name)
      // PostgreSQL calls the columns of VALUES column1, column2 and so on.
      const others = table.query.body.kind === 'values' && table.alias.columns.length === 0 ? item.columns : []
      const columns = [
        ...item.columns,
        ...others.map(({ value }, at): Named => ({ name: `column${at + 1}`, value, hidden: 'from star' })),
      ]
      return { ...item, columns, lateral: table.lateral ? 'inner' : undefined }
    }
    case 'function':
      return tableFunction(table, scope, before)
    case 'join': {
      const left = translateTable(table.left, scope, before)
      return joinItems(table, left, translateTable(table.right, scope, [...before, ...left.columns]), scope)
    }
    case 'pivot':
      return pivoted(table, translateTable(table.table, scope, before), scope)
    case 'unpivot':
      return unpivoted(table, translateTable(table.table, scope, before), scope)
  }
}

/** A reference: a dataset, a table, files or a stream. */
function input(
  { at, alias }: Table,
  parts: readonly string[],
  sample: string,
  { translator }: Scope,
): FromItem | undefined {
  const found = translator.facts.inputs.get(originalOffsetOf(translator.source, at))
  if (!found) return undefined
  const name = translator.alias(alias.name ?? parts.at(-1) ?? '')
  const table = [...Array(Math.max(0, 3 - parts.length)).fill('*'), ...parts]
  const columns = found.columns.map((column): Named => {
    const lower = column.name.toLowerCase()
    return {
      name: lower,
      table,
      value: valueOfColumn(sql`${name}.${ident(lower)}`, column),
      hidden: found.hidden.includes(column.name) ? 'from star' : undefined,
    }
  })
  return { sql: placed(at, sql`${ident(found.placeholder)} as ${name}${trusted(sample)}`), columns, where: [] }
}

function cte({ parts, alias }: TableOf<'named'>, { ctes, translator }: Scope): FromItem {
  const name = parts.join('.')
  const columns = ctes.get(name)
  if (!columns) throw new Refusal(`there is no dataset or table ${name}`, undefined, 'UNKNOWN_TABLE')
  const as = translator.alias(alias.name ?? name)
  return {
    sql: sql`${ident(name)}${as.text === ident(name).text ? nothing : sql` as ${as}`}`,
    columns: namedColumns(columns, as).map((each) => ({ ...each, table: [name] })),
    where: [],
  }
}

function tableFunction(table: TableOf<'function'>, outer: Scope, before: readonly Named[]): FromItem {
  const { call, alias, ordinality } = table
  const [streamed] = call.args
  const parts = streamed?.kind === 'name' ? streamed.parts.map((part) => part.toLowerCase()) : ['read_files']
  const read = input(table, parts, '', outer)
  if (read) return read
  const scope = innerScope(outer, before)
  if (generatorNames.includes(call.name) && !call.schema && !ordinality) {
    const { from, values, outer: keeps } = generate(call, scope)
    const columns = values.map((value): Named => ({ name: value.name?.toLowerCase() ?? '', value }))
    // PostgreSQL calls the one column of a function after its alias.
    const own =
      alias.name && alias.columns.length === 0 && values.length === 1 && alias.name !== columns[0]?.name
        ? [{ name: alias.name, value: values[0] as Value, hidden: 'from star' as const }]
        : []
    const alone = keeps && before.length === 0
    return {
      sql: alone ? joinedTo(undefined, { from, values, outer: true }) : from,
      columns: [...columns, ...own],
      where: [],
      isJoin: alone,
      lateral: alone ? undefined : keeps ? 'outer' : 'inner',
    }
  }
  const { facts } = outer.translator
  const refusal = unknownFunction(call, facts.functions)
  if (refusal) throw refusal
  const args = valuesIn(scope, call.args).map((value) => asPostgres(value, /json/.test(call.name)))
  const build = (values: readonly Value[], as: Sql, names?: readonly Sql[]): Sql => {
    const list = values.map((value, at) =>
      call.args[at]?.kind === 'option' ? sql`${ident(value.name ?? '')} => ${value}` : value,
    )
    const columns = alias.definitions ? sql` (${trusted(alias.definitions)})` : names ? sql` (${names})` : nothing
    return sql`${trusted(calledName(call))}(${list})${ordinality ? sql` with ordinality` : nothing} as ${as}${columns}`
  }
  const found = columnsOfQuery(facts, sql`select * from ${build(args.map(standIn), ident(alias.name ?? call.name))}`)
  const name = outer.translator.alias(alias.name ?? call.name)
  const physical = found.map((column, at) =>
    ident(found.findIndex((other) => other.name === column.name) < at ? `_column${at + 1}` : column.name),
  )
  const columns = found.map(
    (column, at): Named => ({
      name: column.name.toLowerCase(),
      table: [call.name],
      value: valueOfColumn(sql`${name}.${physical[at] as Sql}`, column),
    }),
  )
  // Where its one column has a name of its own, the alias stands for that column too.
  const own =
    columns.length === 1 && alias.name && alias.name !== (alias.columns[0] ?? columns[0]?.name)
      ? [{ ...(columns[0] as Named), name: alias.name, hidden: 'from star' as const }]
      : []
  return {
    sql: placed(table.at, build(args, name, physical)),
    columns: [...columns, ...own],
    where: [],
    lateral: 'inner',
  }
}
