import type { Sql } from '../../fragment.js'
import { join, literal, nothing, sql } from '../../fragment.js'
import { cast } from '../types/cast.js'
import { asElement } from '../types/nested.js'
import { arrayOf, decimalOf, isFloating, isNested, types, typeText } from '../types/spark-type.js'
import { asKey, ordering, sortKeys } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { constantOf, exact, Refusal, typed } from '../types/value.js'
import { scaledType } from './arithmetic.js'
import { uncollated } from './comparison.js'
import type { BuiltIns, Call, Clauses } from './form.js'

const present = (value: Sql): Sql => sql`${value} is not null`

function counted({ aggregate, distinct }: Call, ...values: Value[]): Sql {
  const [first, second] = values.map(asKey)
  if (!second) return aggregate('count', [first ?? sql`*`])
  return aggregate('count', [distinct ? sql`row(${values.map(asKey)})` : sql`*`], {
    where: join(values.map(present), ' and '),
  })
}

function summed({ aggregate, name }: Call, value: Value): Value {
  const { type } = value
  if (isFloating(type)) return typed(types.double, aggregate('sum', [cast(value, types.double)]))
  const sum = aggregate('sum', [value])
  if (type.kind === 'decimal')
    return typed(type.precision ? decimalOf(Math.min(38, type.precision + 10), type.scale ?? 0) : type, sum)
  if (type.kind !== 'bigint') return typed(types.bigint, sum)
  return name === 'try_sum' ? cast(typed(types.decimal, sum), type, true) : typed(type, sql`${sum}::bigint`)
}

function averaged({ aggregate }: Call, value: Value): Value {
  const { type } = value
  const mean = aggregate('avg', [value])
  if (type.kind !== 'decimal') return typed(types.double, isFloating(type) ? mean : sql`${mean}::float8`)
  if (!type.precision) return typed(type, sql`trim_scale(${mean})`)
  const scale = Math.min(38, (type.scale ?? 0) + 4)
  return typed(decimalOf(Math.min(38, type.precision + 4), scale), sql`round(${mean}, ${scale})`)
}

/** An array of one holds a NULL too, which an aggregate would pass over. */
function picked({ aggregate }: Call, name: string, value: Value, clauses: Clauses): Value {
  const item = asElement(value)
  return typed(item.type, sql`(${aggregate(`sluice.${name}`, [sql`array[${item}]`], clauses)})[1]`)
}

function byKey(call: Call, value: Value, key: Value): Value {
  const descending = call.name.startsWith('max')
  if (!call.windowed)
    return picked(call, '_first', value, { orderBy: ordering(key, call.bytewise, descending), where: present(key) })
  if (isNested(key.type))
    throw new Refusal(
      `${call.name} by ${typeText(key.type)} is not supported over a window`,
      'Use first() with an ORDER BY in the window.',
    )
  const [item, keys] = [asElement(value), sortKeys(exact(key), call.bytewise)]
  return typed(
    item.type,
    sql`(${call.aggregate('array_agg', [item])})[sluice._place_of_extreme(${call.aggregate('array_agg', keys)}, ${literal(descending)})]`,
  )
}

function extreme(call: Call, value: Value): Value {
  const { name, aggregate, bytewise } = call
  const { type } = value
  if (type.kind === 'boolean') return typed(type, aggregate(name === 'max' ? 'bool_or' : 'bool_and', [value]))
  if (isNested(type) || type.kind === 'binary') return byKey(call, value, value)
  return uncollated(type, aggregate(name, sortKeys(exact(value), bytewise)), bytewise)
}

function atEnd(call: Call, value: Value, skipping?: Value): Value {
  const end = call.name.startsWith('last') ? 'last' : 'first'
  const skips =
    call.ignoresNulls || (skipping !== undefined && constantOf(skipping, 'whether to ignore NULL') === 'true')
  if (call.windowed && !skips) return typed(value.type, call.aggregate(`${end}_value`, [exact(value)]))
  return picked(call, `_${end}`, value, { where: skips ? present(value) : undefined })
}

function collected({ aggregate, name, windowed, distinct }: Call, value: Value): Value {
  const [item, once] = [asElement(value), name === 'collect_set' || distinct]
  const all = sql`coalesce(${aggregate('array_agg', [item], { where: present(item), distinct: once && !windowed })}, '{}')`
  return typed(arrayOf(item.type), once && windowed ? sql`sluice._distinct(${all})` : all)
}

function listed({ aggregate, order, distinct, bytewise }: Call, text: Value, separator: Value): Value {
  // With DISTINCT, PostgreSQL orders only by the argument itself.
  const [key] = distinct ? order : []
  const item = key ? (sortKeys(exact(text), bytewise)[0] as Sql) : exact(text)
  if (key && key.value.type.kind !== 'string')
    return typed(
      types.string,
      sql`array_to_string(${aggregate('array_agg', [key.value], { orderBy: ordering(key.value, bytewise, key.descending) })}, ${separator})`,
    )
  return uncollated(
    types.string,
    aggregate(
      'string_agg',
      [item, separator],
      key && { orderBy: [sql`${item}${key.descending ? sql` desc` : nothing}`] },
    ),
    bytewise,
  )
}

const ofOne = {
  'std|stddev|stddev_samp': 'stddev_samp',
  stddev_pop: 'stddev_pop',
  'variance|var_samp': 'var_samp',
  var_pop: 'var_pop',
}
const ofTwo =
  'corr covar_pop covar_samp regr_avgx regr_avgy regr_intercept regr_r2 regr_slope regr_sxx regr_sxy regr_syy'.split(
    ' ',
  )

export const aggregateFunctions: BuiltIns = {
  'count(any...): bigint': counted,
  'count_if(boolean): bigint': '{count(nullif($1, false))}',
  'approx_count_distinct(any, double = 0): bigint': ({ aggregate, windowed, use }, value) =>
    windowed
      ? sql`cardinality(${use('collect_set', value)})::bigint`
      : aggregate('count', [asKey(value)], { distinct: true }),
  'sum|try_sum(number)': summed,
  'sum(interval): $1': '{sum($1)}',
  'avg|mean|try_avg(number)': averaged,
  'avg|mean(interval)': ({ aggregate }, value) => typed(scaledType(value.type), aggregate('avg', [value])),
  'avg|mean(timestamp): double': '{avg(extract(epoch from $1))}::float8',
  'min|max(any)': extreme,
  'min_by|max_by(any, any)': byKey,
  'first|last|first_value|last_value|any_value(any)': atEnd,
  'first|last|first_value|last_value|any_value(any, boolean)': atEnd,
  'collect_list|collect_set|array_agg(any)': collected,
  "listagg|string_agg(string, string = '')": listed,
  'any|some|bool_or(boolean): boolean': '{bool_or($1)}',
  'every|bool_and(boolean): boolean': '{bool_and($1)}',
  'bit_and(whole): $1': '{bit_and($1)}',
  'bit_or(whole): $1': '{bit_or($1)}',
  'bit_xor(whole): $1': '{bit_xor($1)}',
  ...Object.fromEntries(Object.entries(ofOne).map(([names, name]) => [`${names}(double): double`, `{${name}($1)}`])),
  ...Object.fromEntries(ofTwo.map((name) => [`${name}(double, double): double`, `{${name}($*)}`])),
  'regr_count(double, double): bigint': '{regr_count($*)}',
  'skewness(double): double': 'sluice._standard_moment({array_agg($1)}, 3)',
  'kurtosis(double): double': '(sluice._standard_moment({array_agg($1)}, 4) - 3)',
  'grouping(any): tinyint': 'grouping($1)::smallint',
  'grouping_id(any, any...): bigint': 'grouping($*)::bigint',
}
