import type { Sql } from '../fragment.js'
import { ident, literal, nothing, sql, trusted } from '../fragment.js'
import { plainName } from '../plain-name.js'
import type { SourceText } from '../source-text.js'
import { isAggregate, isVolatile, postgresWithoutBrackets, readsClock, withoutBrackets } from './built-ins/table.js'
import type { Expression, ExpressionOf, Grouping, Item, Query, Select, SortKey, Table, Window } from './syntax/tree.js'
import { placed, withOffsets } from './translate/marks.js'
import { postgresType } from './types/spark-type.js'
import { joined } from './types/value.js'

// Before the server has told any type, a query of Spark's stands in the graph as an outline: SQL that PostgreSQL's parser
// reads, with the query's references, names, joins, aggregates and windows. It is never run.

export interface Outline {
  readonly source: SourceText
  /** Every call of a function. */
  readonly calls: readonly ExpressionOf<'call'>[]
}

export function outlineOf(source: SourceText, root: Query | Expression): Outline {
  const calls: ExpressionOf<'call'>[] = []
  const name = (parts: readonly string[]): Sql =>
    joined(
      parts.map((part) => ident(part.toLowerCase())),
      '.',
    )
  const optional = <T>(words: string, part: T | undefined, print: (part: T) => Sql | readonly Sql[]): Sql =>
    part === undefined || (Array.isArray(part) && part.length === 0) ? nothing : sql` ${trusted(words)} ${print(part)}`
  const values = (list: readonly Expression[]): Sql[] => list.map(value)
  const keys = (list: readonly SortKey[]): Sql[] =>
    list.map(
      (key) =>
        sql`${value(key.value)}${key.descending ? sql` desc` : nothing} nulls ${key.nullsFirst ? sql`first` : sql`last`}`,
    )
  const labelled = (label: unknown, parts: readonly Sql[]): Sql =>
    sql`row(${[literal(JSON.stringify(label)), ...parts]})`
  const window = ({ base, partitionBy, orderBy, frame }: Window): Sql =>
    sql`(partition by ${labelled([base, frame?.unit, frame?.exclusion, frame?.bounds.map(({ words }) => words)], values([...partitionBy, ...(frame?.bounds ?? []).flatMap(({ offset }) => offset ?? [])]))}${optional('order by', orderBy, keys)})`

  function value(expression: Expression): Sql {
    const { at, args, ...own } = expression
    if (own.kind === 'string') return literal(own.text)
    if (own.kind === 'number' && !own.suffix) return sql`(${trusted(own.digits)})`
    if (own.kind === 'word') return trusted(own.word)
    if (own.kind === 'option') return sql`${ident(own.name)} => ${values(args)}`
    if (own.kind === 'star')
      return own.except.length > 0 || args.length > 0
        ? labelled(own, [...values(args), sql`_star.*`])
        : sql`${name(own.parts.length > 0 ? own.parts : ['_star'])}.*`
    if (own.kind === 'subquery') return labelled(own.form, [...values(args), sql`(${query(own.query)})`])
    if (expression.kind === 'call') return placed(at, call(expression))
    if (own.kind === 'cast' && own.type.kind === 'other')
      return labelled(own.tries, [sql`${values(args)}::${postgresType(own.type)}`])
    if (own.kind === 'operator' && /^[^a-z[]/.test(own.operator) && args.length === 2)
      return labelled(null, [
        sql`${value(args[0] as Expression)} ${trusted(own.operator)} ${value(args[1] as Expression)}`,
      ])
    if (own.kind !== 'name') return labelled(own, values(args))
    const word = own.parts.join('.').toLowerCase()
    const plain = own.parts.map((part) => plainName(part) || part)
    if (plain.join('.') !== word) return placed(at, labelled(null, [name(own.parts), name(plain)]))
    return placed(
      at,
      withoutBrackets.test(word) || postgresWithoutBrackets.test(word)
        ? labelled(null, [name(own.parts), trusted(word)])
        : name(own.parts),
    )
  }

  function call(written: ExpressionOf<'call'>): Sql {
    const { name, schema, args, over, filter, orderBy = [], withinGroup = [], distinct, ignoresNulls } = written
    calls.push(written)
    const plain = sql`${schema ? sql`${ident(schema)}.` : nothing}${trusted(`"${name.replaceAll('"', '""')}"`)}(${name === 'count' && args[0]?.kind === 'star' && !distinct ? [] : values(args)})`
    const clauses = [
      ...values(filter ? [filter] : []),
      ...[...orderBy, ...withinGroup].map((key) => labelled([key.descending, key.nullsFirst], [value(key.value)])),
    ]
    const whole =
      distinct || ignoresNulls || clauses.length > 0
        ? labelled([distinct, ignoresNulls, Boolean(filter)], [plain, ...clauses])
        : plain
    if (over) return sql`max(${whole}) over ${window(over)}`
    if (schema) return whole
    if (name === 'input_file_name') return sql`(_metadata).file_path`
    return isAggregate(name)
      ? sql`max(${whole})`
      : readsClock.test(name)
        ? labelled(name, [sql`now()`])
        : isVolatile.test(name)
          ? labelled(name, [sql`random()`])
          : whole
  }

  function table(item: Table): Sql {
    const { name: alias, columns } = item.alias
    const as = (otherwise?: string): Sql =>
      optional(
        'as',
        alias ?? otherwise,
        (text) => sql`${ident(text)}${columns.length > 0 ? sql` (${columns.map(ident)})` : nothing}`,
      )
    const lateral = (inner: Sql, parts: readonly Sql[]): Sql =>
      sql`(${inner} cross join lateral (select ${[...parts, sql`_star.*`]}) as _turned)${as()}`
    switch (item.kind) {
      case 'named':
        return sql`${placed(item.at, name(item.parts))}${as()}${trusted(item.sample)}`
      case 'query':
        return sql`${item.lateral ? sql`lateral ` : nothing}(${query(item.query)})${as('_rows')}`
      case 'function':
        return sql`${placed(item.at, call(item.call))}${item.ordinality ? sql` with ordinality` : nothing}${as()}`
      case 'nested':
        return alias ? sql`(select * from ${table(item.table)})${as()}` : table(item.table)
      case 'pivot':
        return sql`(select *, ${items([...item.aggregates, ...item.values])} from ${table(item.table)} group by ${values(item.keys)})${as('_pivot')}`
      case 'unpivot':
        return lateral(table(item.table), [
          labelled(
            [item.keepsNulls, item.valueNames, item.labelName, item.sets.map(({ label }) => label)],
            values(item.sets.flatMap((set) => set.columns)),
          ),
        ])
      case 'join': {
        const { type, using, on } = item
        const condition = labelled(
          [type, using],
          [...values(on ? [on] : []), ...(using === 'natural' ? [sql`_star.*`] : (using ?? []).map(ident))],
        )
        return sql`(${table(item.left)} ${trusted(type === 'semi' || type === 'anti' ? 'left' : type)} join ${table(item.right)} on ${condition})`
      }
    }
  }

  function items(list: readonly Item[]): Sql[] {
    return list.map(({ value: inner, names }) => {
      if (inner.kind === 'star' && inner.parts.length + inner.except.length + inner.args.length === 0) return sql`*`
      return sql`${names.length > 1 ? labelled(names, [value(inner)]) : value(inner)}${optional('as', names[0]?.toLowerCase(), ident)}`
    })
  }

  function select({ distinct, items: list, from, where, groupBy, having, qualify, windows }: Select): Sql {
    const group = (each: Grouping): Sql => (each.kind === 'set' ? labelled(each.form, each.of.map(group)) : value(each))
    const more = [
      ...values(qualify ? [qualify] : []),
      ...[...windows].map(([label, each]) => sql`max(${literal(label)}) over ${window(each)}`),
    ]
    const head = distinct ? sql`distinct${optional('on', distinct, (on) => sql`(${values(on)})`)} ` : nothing
    return sql`select ${head}${[...items(list), ...more]}${optional('from', from, table)}${optional('where', where, value)}${optional('group by', groupBy, (by) => (by === 'all' ? sql`'all'` : by.map(group)))}${optional('having', having, value)}`
  }

  function query({ ctes = [], recursive, body, orderBy, limit, offset }: Query): Sql {
    const definitions = ctes.map(
      (cte) =>
        sql`${ident(cte.name)}${cte.columns.length > 0 ? sql` (${cte.columns.map(ident)})` : nothing} as (${query(cte.query)})`,
    )
    const side = (each: Query): Sql =>
      each.body.kind === 'combination' && Object.values(each).filter(Boolean).length <= 3
        ? query(each)
        : sql`(${query(each)})`
    const inner =
      body.kind === 'select'
        ? select(body)
        : body.kind === 'values'
          ? sql`values ${body.rows.map((row) => sql`(${values(row)})`)}`
          : body.kind === 'query'
            ? sql`select * from (${query(body)}) as _rows`
            : sql`${side(body.left)} ${trusted(body.operator)} (${query(body.right)})`
    return sql`${ctes.length > 0 ? sql`with ${recursive ? sql`recursive ` : nothing}${definitions} ` : nothing}${inner}${optional('order by', orderBy, keys)}${optional('limit', limit, value)}${optional('offset', offset, value)}`
  }

  return { source: withOffsets(source, root.kind === 'query' ? query(root) : sql`select (${value(root)})`), calls }
}
