import type { Sql } from '../../fragment.js'
import { join, sql } from '../../fragment.js'
import { asJson } from '../built-ins/json-reading.js'
import { generatorNames } from '../built-ins/table.js'
import type { Expression, ExpressionOf } from '../syntax/tree.js'
import { asText } from '../types/as-text.js'
import { asMap, cast } from '../types/cast.js'
import { fieldsOf, rowsOf } from '../types/nested.js'
import type { SparkType } from '../types/spark-type.js'
import { types, variant } from '../types/spark-type.js'
import { typeOfAll } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { constantOf, exact, intConstant, mismatch, nullValue, typed } from '../types/value.js'
import type { Scope, Translated } from './scope.js'
import { namedColumns, placing } from './scope.js'
import { valuesIn } from './stars.js'

/** An item of FROM that gives rows for each row before it, and its columns' values. */
export interface Generated {
  readonly from: Sql
  readonly values: readonly Value[]
  /** Whether a row for which it gives nothing stays. */
  readonly outer: boolean
}

export function isGenerator(expression: Expression): expression is ExpressionOf<'call'> {
  return expression.kind === 'call' && !expression.schema && generatorNames.includes(expression.name)
}

export function generate(call: ExpressionOf<'call'>, scope: Scope): Generated {
  return placing(scope, call.at, () => {
    const [name, alias, args] = [
      call.name.replace('_outer', ''),
      scope.translator.alias(`_${call.name}`),
      valuesIn(scope, call.args),
    ]
    const made =
      name === 'range'
        ? range(args, alias)
        : name === 'stack'
          ? stacked(args, alias)
          : name === 'json_tuple'
            ? tuple(args, alias)
            : exploded(name, args, alias)
    return { ...made, outer: name !== call.name }
  })
}

function exploded(name: string, args: readonly Value[], alias: Sql): Omit<Generated, 'outer'> {
  const [value] = args
  if (!value || args.length > 1) throw mismatch(`${name} takes one array or map`)
  const isMap = value.type.kind === 'map' || value.type.kind === 'struct'
  const { from, item, key, position } = rowsOf(isMap ? asMap(value) : value, alias)
  if (name === 'inline') {
    if (item.type.kind !== 'struct') throw mismatch('inline takes an array of structs whose fields are known')
    return { from, values: fieldsOf(item) }
  }
  // An element of unknown shape stays JSON, since it may be an object.
  const element = item.type.kind === 'variant' ? { ...item, type: variant } : item
  const values = isMap
    ? [
        { ...key, name: 'key' },
        { ...element, name: 'value' },
      ]
    : [{ ...element, name: 'col' }]
  return {
    from,
    values:
      name === 'posexplode'
        ? [{ ...typed(types.int, sql`(${position} - 1)::integer`), name: 'pos' }, ...values]
        : values,
  }
}

function range(args: readonly Value[], alias: Sql): Omit<Generated, 'outer'> {
  if (args.length === 0 || args.length > 4) throw mismatch('range takes an end, or a start, an end and a step')
  const [start, end, step = intConstant(1)] = (args.length === 1 ? [intConstant(0), ...args] : args).map((value) =>
    cast(value, types.bigint),
  ) as [Value, Value, Value?]
  const from = sql`generate_series(${start}, ${end} - sign(${step})::bigint, ${step}) as ${alias} (id)`
  return { from, values: [{ ...typed(types.bigint, sql`${alias}.id`), name: 'id' }] }
}

function stacked([count, ...values]: readonly Value[], alias: Sql): Omit<Generated, 'outer'> {
  const rows = Number(constantOf(count ?? nullValue, 'the number of rows'))
  if (!(rows > 0 && rows <= 10_000) || values.length === 0)
    throw mismatch('stack takes a number of rows, and their values')
  const width = Math.ceil(values.length / rows)
  const table = Array.from({ length: rows }, (_, row) =>
    Array.from({ length: width }, (_, at) => values[row * width + at] ?? nullValue),
  )
  const { sql: list, columns } = valuesList(table)
  return {
    from: sql`(${list}) as ${alias}`,
    values: namedColumns(columns, alias).map(({ value }, at) => ({ ...value, name: `col${at}` })),
  }
}

function tuple([text, ...keys]: readonly Value[], alias: Sql): Omit<Generated, 'outer'> {
  if (!text || keys.length === 0) throw mismatch('json_tuple takes JSON text and keys')
  const values = keys.map((key, at) => ({
    ...typed(types.string, sql`sluice._json_text(${alias}._item -> ${exact(asText(key))})`),
    name: `c${at}`,
  }))
  return { from: sql`unnest(array[${asJson(text)}]) as ${alias} (_item)`, values }
}

/** VALUES, each of whose columns has one type. */
export function valuesList(rows: readonly (readonly Value[])[]): Translated {
  const width = rows[0]?.length ?? 0
  if (rows.some((row) => row.length !== width)) throw mismatch('the rows of VALUES must have the same number of values')
  const common = Array.from({ length: width }, (_, at) => typeOfAll(rows.map((row) => row[at] as Value)))
  const lines = rows.map(
    (row) => sql`(${row.map((value, at) => cast(value.actual ? exact(value) : value, common[at] as SparkType))})`,
  )
  return {
    sql: sql`values ${join(lines, lines.length > 3 ? ',\n  ' : ', ')}`,
    columns: common.map((type, at) => ({ name: `col${at + 1}`, physical: `column${at + 1}`, type })),
  }
}

export function joinedTo(rows: Sql | undefined, { from, outer }: Generated): Sql {
  if (!rows && !outer) return from
  return sql`${rows ?? sql`(select) as _one`}\n${outer ? sql`left join lateral ${from} on true` : sql`cross join lateral ${from}`}`
}
