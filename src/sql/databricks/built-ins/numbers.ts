import { ident, sql, trusted } from '../../fragment.js'
import { cast } from '../types/cast.js'
import { asDecimal } from '../types/common-type.js'
import { asElement, mapEach } from '../types/nested.js'
import { arrayOf, decimalOf, isFloating, isWhole, packed, postgresType, types } from '../types/spark-type.js'
import { ordering, sortKeys } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { isNull, nullValue, Refusal, typed } from '../types/value.js'
import { arithmetic, negated, tried } from './arithmetic.js'
import { caseOf, uncollated } from './comparison.js'
import type { BuiltIns, Call } from './form.js'

function rounded(how: 'round' | 'bround' | 'floor' | 'ceil', number: Value, places: Value): Value {
  const { type } = number
  if (isNull(places)) return cast(nullValue, type)
  const exactly = isFloating(type) ? sql`${number}::text::numeric` : sql`${number}::numeric`
  const result =
    how === 'round' ? sql`round(${exactly}, ${places})` : sql`sluice.${ident(`_${how}`)}(${exactly}, ${places})`
  const directed = how === 'floor' || how === 'ceil'
  if (type.kind !== 'decimal' && !directed) return typed(type, sql`${result}::${postgresType(type)}`)
  const { precision, scale = 0, inferred } = isFloating(type) ? decimalOf(30, 15) : asDecimal({ type })
  if (!precision || places.constant === undefined)
    return typed({ kind: 'decimal', inferred: inferred && !directed }, result)
  const kept = Math.max(0, Math.min(scale, Number(places.constant)))
  const made = decimalOf(Math.min(38, Math.max(precision - scale + 1 + kept, 1 - Number(places.constant))), kept)
  return typed(made, kept < Number(places.constant) ? sql`round(${result}, ${kept})` : result)
}

function toWhole(how: 'floor' | 'ceil', number: Value): Value {
  const { type } = number
  if (isWhole(type)) return cast(number, types.bigint)
  const result = sql`${trusted(how)}(${number})`
  if (type.kind !== 'decimal') return typed(types.bigint, sql`sluice._to_bigint(${result})`)
  return typed(
    type.precision ? decimalOf(Math.min(38, type.precision - (type.scale ?? 0) + 1), 0) : types.decimal,
    result,
  )
}

function extreme({ name, bytewise }: Call, ...values: Value[]): Value {
  const { type } = values[0] as Value
  if (type.kind !== 'struct' && type.kind !== 'array')
    return uncollated(type, sql`${trusted(name)}(${values.flatMap((value) => sortKeys(value, bytewise))})`, bytewise)
  const all = typed(arrayOf(type), sql`array_remove(array[${values.map(asElement)}], null)`)
  return typed(
    packed(type),
    sql`(${mapEach(all, ({ item }) => ({ item, orderBy: ordering(item, bytewise, name === 'greatest') }))})[1]`,
  )
}

function positiveModulo(_: Call, a: Value, b: Value): Value | undefined {
  const rest = arithmetic('%', a, b)
  const sum = rest && arithmetic('+', rest, b)
  return (
    rest &&
    sum &&
    caseOf([typed(types.boolean, sql`(${rest} < 0)`), cast(arithmetic('%', sum, b) as Value, rest.type), rest])
  )
}

function shifted({ name }: Call, given: Value, by: Value): Value {
  const number = given.type.kind === 'bigint' ? given : cast(given, types.int)
  const width = number.type.kind === 'bigint' ? 64 : 32
  const count = sql`(${by} & ${width - 1})`
  if (name === 'shiftrightunsigned')
    return typed(number.type, sql`(${number}::bit(${width}) >> ${count})::${postgresType(number.type)}`)
  return typed(number.type, sql`(${number} ${name === 'shiftleft' ? sql`<<` : sql`>>`} ${count})`)
}

const plain = 'asinh atan cbrt degrees radians tanh'
  .split(' ')
  .map((name) => [`${name}(double): double`, `${name}($1)`])
const circular = 'sin cos tan cot'
  .split(' ')
  .map((name) => [`${name}(double): double`, `${name}(sluice._in_range($1, -1e308, 1e308))`])
const operators = { add: '+', subtract: '-', multiply: '*', divide: '/', mod: '%' }

export const numberFunctions: BuiltIns = {
  ...Object.fromEntries([...plain, ...circular]),
  'abs(number): $1': 'abs($1)',
  'abs(interval): $1': 'greatest($1, - $1)',
  'acos(double): double': 'acos(sluice._in_range($1, -1, 1))',
  'asin(double): double': 'asin(sluice._in_range($1, -1, 1))',
  'acosh(double): double': "acosh(sluice._in_range($1, 1, 'Infinity'))",
  'atanh(double): double': 'atanh(sluice._in_range($1, -1, 1))',
  'atan2(double, double): double': 'atan2($*)',
  'cosh(double): double': 'cosh($1)',
  'sinh(double): double': 'sinh($1)',
  'csc(double): double': 'sluice._reciprocal(sin($1))',
  'sec(double): double': 'sluice._reciprocal(cos($1))',
  'bin(bigint): string': "regexp_replace($1::bit(64)::text, '^0+(?=.)', '')",
  'bit_count(whole): int': 'bit_count($1::bigint::bit(64))::integer',
  'bit_count(boolean): int': '$1::integer',
  'bit_get|getbit(whole, int): tinyint': 'get_bit($1::bigint::bit(64), 63 - $2)::smallint',
  'round(number, int = 0)': (_, number, places) => rounded('round', number, places),
  'bround(number, int = 0)': (_, number, places) => rounded('bround', number, places),
  'rint(double): double': 'round($1)',
  'floor(number)': (_, number) => toWhole('floor', number),
  'floor(number, int)': (_, number, places) => rounded('floor', number, places),
  'ceil|ceiling(number)': (_, number) => toWhole('ceil', number),
  'ceil|ceiling(number, int)': (_, number, places) => rounded('ceil', number, places),
  'conv(string, int, int): string': 'sluice._conv($*)',
  'e(): double': 'exp(1::float8)',
  'pi(): double': 'pi()',
  'exp(double): double': 'sluice._exp($1)',
  'expm1(double): double': 'sluice._expm1($1)',
  'factorial(int): bigint': 'factorial(sluice._within($1, 0, 20, false)::bigint)::bigint',
  'greatest|least(T, T...)': extreme,
  'hypot(double, double): double': 'sqrt($1 ^ 2 + $2 ^ 2)',
  'isnan(double): boolean': "coalesce($1 = 'NaN', false)",
  'nanvl(double, double): double': "case when $1 = 'NaN' then $2 else $1 end",
  'ln|log(double): double': 'ln(sluice._positive($1))',
  'log(double, double): double': 'sluice._logarithm($1, $2)',
  'log10(double): double': 'log10(sluice._positive($1))',
  'log2(double): double': 'sluice._logarithm(2, $1)',
  'log1p(double): double': 'sluice._log1p($1)',
  'mod(any, any)': (_, a, b) => arithmetic('%', a, b),
  'div(any, any)': (_, a, b) => arithmetic('div', a, b),
  'pmod(number, number)': positiveModulo,
  'negative(any)': (_, value) => negated(value),
  'positive(any)': (_, value) => negated(value, '+'),
  'pow|power(double, double): double': 'sluice._power($*)',
  'rand|random(): double': 'random()',
  'rand|random(any)': () => {
    throw new Refusal(
      'a seed for random numbers is not supported',
      'Leave it out, or use hash() of a key for a choice that repeats.',
    )
  },
  'shiftleft|shiftright|shiftrightunsigned(whole, int)': shifted,
  'sign|signum(double): double': "coalesce(sign(nullif($1, 'NaN')), $1)",
  'sqrt(double): double': "sqrt(sluice._in_range($1, 0, 'Infinity'))",
  'width_bucket(double, double, double, int): bigint': 'sluice._width_bucket($*)',
  ...Object.fromEntries(
    Object.entries(operators).map(([name, operator]) => [
      `try_${name}(any, any)`,
      (_: Call, a: Value, b: Value) => tried(operator, a, b),
    ]),
  ),
}
