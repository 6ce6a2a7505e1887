import type { Sql } from '../../fragment.js'
import { ident, literal, nothing, sql, trusted } from '../../fragment.js'
import { asText } from './as-text.js'
import { mergedType } from './common-type.js'
import { fieldsOf, fromJsonb, mapEach, structFrom, toJsonb, unpacked } from './nested.js'
import type { IntervalUnit, SparkType, TypeOf } from './spark-type.js'
import {
  intervalUnits,
  isFloating,
  isMoment,
  isNested,
  isNumber,
  isWhole,
  mapOf,
  packed,
  postgresType,
  sameType,
  types,
  typeText,
  variant,
} from './spark-type.js'
import type { Value } from './value.js'
import { asDays, exact, isNull, mismatch, nullValue, typed, unlessNull } from './value.js'

const wholeBits: Readonly<Record<string, bigint>> = { tinyint: 7n, smallint: 15n, int: 31n, bigint: 63n }

/** Spark's cast. A value that does not fit is an error, as in ANSI mode, or NULL where it `tries`. */
export function cast(value: Value, type: SparkType, tries = false): Value {
  // Spark has no type named text, so a cast to that is PostgreSQL's.
  if (type.kind === 'string' && type.declared === 'text' && !(value.type.kind === 'variant' && value.type.inner))
    return typed(types.string, sql`${asDays(value)}::text`)
  if (sameType(value.type, type)) return { ...value, type }
  // An expression that has no type, such as raise_error(), still has to run.
  if (value.type.kind === 'null' || type.kind === 'null')
    return typed(type, sql`${isNull(value) ? nullValue : value}::${postgresType(type)}`)
  if (type.kind === 'string') return asText(value)
  const result = convert(value, type, tries)
  if (!result) throw mismatch(`${typeText(value.type)} cannot be cast to ${typeText(type)}`)
  return typed(type, result)
}

function convert(value: Value, type: SparkType, tries: boolean): Sql | undefined {
  const [from, name, must] = [value.type, postgresType(type), literal(!tries)]
  if (type.kind === 'variant') return from.kind === 'string' ? sql`${value}::jsonb` : toJsonb(value)
  if (type.kind === 'other' || from.kind === 'other')
    return tries
      ? sql`sluice._try_cast(${exact(value)}, null::${name}, ${literal(name.text)})::${name}`
      : sql`${value}::${name}`
  if (from.kind === 'string') return fromText(value, type, tries)
  if (isNested(type)) return toNested(value, type, tries)
  if (from.kind === 'variant') {
    const text = cast(asText(value), type, tries)
    if (!isWhole(type) && type.kind !== 'timestamp') return text
    return sql`case jsonb_typeof(${value}) when 'number' then ${cast(typed(types.decimal, sql`${value}::numeric`), type, tries)}${isWhole(type) ? sql` when 'boolean' then ${value}::boolean::integer::${name}` : nothing} else ${text} end`
  }
  if (isNumber(type)) {
    if (isNumber(from)) return toNumber(value, type, tries)
    if (from.kind === 'boolean') return sql`${value}::integer::${name}`
    if (from.kind === 'interval') return cast(unitsOf(value, from.to ?? 'second'), type, tries)
    if (from.kind !== 'timestamp') return undefined
    const seconds = sql`extract(epoch from ${value})`
    return cast(typed(types.decimal, isWhole(type) ? sql`floor(${seconds})` : seconds), type, tries)
  }
  if (isNumber(from)) {
    if (type.kind === 'boolean') return sql`(${value} <> 0)`
    if (type.kind === 'timestamp')
      return sql`sluice._from_micros(sluice._within(trunc(${isFloating(from) ? sql`(${value} * 1e6::float8)::text::numeric` : sql`${value}::numeric * 1000000`}), -2e17, 9e18, ${must})::bigint)`
    return type.kind === 'interval' && type.to ? sql`(${value} * ${trusted(`interval '1 ${type.to}'`)})` : undefined
  }
  if (from.kind === 'timestamp_ntz' && type.kind === 'timestamp') return sql`sluice._instant(${value})`
  if (isMoment(from) && isMoment(type)) return sql`${value}::${name}`
  if (from.kind === 'interval' && type.kind === 'interval')
    return type.to &&
      type.to !== 'second' &&
      intervalUnits.indexOf(type.to) < intervalUnits.indexOf(from.to ?? 'second')
      ? sql`date_trunc(${literal(type.to)}, justify_hours(${value}))`
      : value
  return undefined
}

function unitsOf(interval: Value, unit: IntervalUnit): Value {
  const months = sql`(extract(year from ${interval}) * 12 + extract(month from ${interval}))`
  const seconds = sql`extract(epoch from ${interval})`
  const size = { year: 12, month: 1, day: 86400, hour: 3600, minute: 60, second: 1 }[unit]
  return typed(
    types.decimal,
    unit === 'second' ? seconds : sql`div(${unit === 'year' || unit === 'month' ? months : seconds}, ${size})`,
  )
}

function toNumber(value: Value, type: SparkType, tries: boolean): Sql {
  const [from, name, must] = [value.type, postgresType(type), literal(!tries)]
  // A plain cast to numeric keeps only 15 digits; the text keeps them all.
  const exactly = isFloating(from) ? sql`nullif(${value}::float8::text::numeric, 'NaN')` : value
  const bits = wholeBits[type.kind]
  if (bits === undefined) {
    if (type.kind !== 'decimal') return sql`${value}::${name}`
    const most = `${'9'.repeat((type.precision ?? 0) - (type.scale ?? 0)) || 0}.${'9'.repeat(type.scale ?? 0)}`
    return tries && type.precision
      ? sql`sluice._within(round(${exactly}::numeric, ${type.scale ?? 0}), ${trusted(`-${most}, ${most}`)}, false)::${name}`
      : sql`${exactly}::${name}`
  }
  if (bits > (wholeBits[from.kind] ?? 64n) || (!tries && bits > 7n))
    return isWhole(from) ? sql`${value}::${name}` : sql`trunc(${value})::${name}`
  return sql`sluice._within(trunc(${exactly}::numeric), ${trusted(`${-(1n << bits)}, ${(1n << bits) - 1n}`)}, ${must})::${name}`
}

function fromText(value: Value, type: SparkType, tries: boolean): Sql | undefined {
  const [name, must] = [postgresType(type), literal(!tries)]
  const read = (reader: string, as: SparkType): Sql =>
    cast(typed(as, sql`sluice.${ident(reader)}(${value}, ${must})`), type, tries)
  if (!tries && value.constant !== undefined && isPlain(value.constant, type)) return sql`${value}::${name}`
  if (isWhole(type))
    return tries || type.kind === 'tinyint'
      ? read('_read_whole', types.decimal)
      : sql`sluice._read_whole(${value}, true)::${name}`
  if (isFloating(type)) return read('_read_double', types.double)
  if (type.kind === 'decimal') return read('_read_decimal', types.decimal)
  if (/^(boolean|date|timestamp|timestamp_ntz)$/.test(type.kind)) return read(`_read_${type.kind}`, type)
  if (type.kind === 'binary') return sql`convert_to(${value}, 'UTF8')`
  if (type.kind === 'interval') {
    if (!type.to)
      return tries
        ? sql`sluice._try_cast(${exact(value)}, null::interval, 'interval')`
        : sql`${value.constant === undefined ? sql`regexp_replace(${value}, '^ *interval ', '', 'i')` : literal(value.constant.replace(/^ *interval /i, ''))}::interval`
    if (value.constant !== undefined && /^[^:]*[a-z]$/i.test(value.constant)) return sql`${value}::interval`
    return sql`sluice._read_interval(${value}, ${literal(type.from)}, ${literal(type.to)})`
  }
  // Spark has no such cast, and PostgreSQL reads its own spelling.
  return isNested(type) ? sql`${value}::${name}` : undefined
}

/** Whether PostgreSQL reads a constant just as Spark does. */
function isPlain(text: string, type: SparkType): boolean {
  if (isNumber(type))
    return (
      type.kind !== 'tinyint' &&
      (isWhole(type) ? /^-?\d{1,4}$/ : /^-?\d{1,15}(\.\d{1,15})?$/).test(text) &&
      type.kind !== 'decimal'
    )
  if (isMoment(type) && /^-?infinity$/.test(text)) return true
  const day = /^[1-9]\d{3}-\d\d-\d\d/.exec(text)?.[0]
  if (!isMoment(type) || !day || Number.isNaN(Date.parse(day)) || !new Date(day).toISOString().startsWith(day))
    return false
  // Clocks are put back in the small hours, and PostgreSQL takes the later of two equal times.
  return (
    text === day || (type.kind !== 'date' && /^ (0[4-9]|1\d|2[0-2]):[0-5]\d:[0-5]\d(\.\d{1,6})?$/.test(text.slice(10)))
  )
}

function toNested(value: Value, type: SparkType, tries: boolean): Sql | undefined {
  const from = value.type
  const inner = (each: Value, as: SparkType): Value => cast(each, as, tries)
  const finished = (made: Value): Sql => (postgresType(type).text === 'jsonb' ? toJsonb(made) : made)
  if (type.kind === 'array' && (from.kind === 'array' || from.kind === 'variant')) {
    if (from.kind === 'array' && sameType(from.element, type.element))
      return type.packed ? toJsonb(value) : unpacked(value)
    if (from.kind === 'array' && from.element.kind === 'null')
      return finished(typed(packed(type, false), sql`${unpacked(value)}::${postgresType(packed(type, false))}`))
    return finished(mapEach(value, ({ item }) => ({ item: inner(item, type.element) })))
  }
  if (type.kind === 'map' && from.kind !== 'array' && isNested(from)) {
    const map = asMap(value)
    if (sameType(packed(map.type), packed(type))) return sql`${map}::${postgresType(type)}`
    return finished(mapEach(map, ({ key, item }) => ({ key: inner(key, type.key), item: inner(item, type.value) })))
  }
  if (type.kind !== 'struct') return undefined
  const given =
    from.kind === 'variant' ? type.fields.map(({ name }) => fromJsonb(value, variant, literal(name))) : fieldsOf(value)
  if (given.length !== type.fields.length) return undefined
  return unlessNull(
    from.kind === 'variant' ? sql`nullif(${value}, 'null')` : value,
    structFrom(type.fields.map(({ name, type }, at) => ({ ...inner(given[at] as Value, type), name }))),
  )
}

/** JSON's objects are read as structs, and may be meant as maps. */
export function asMap(value: Value): Value & { readonly type: TypeOf<'map'> } {
  const { type } = value
  if (type.kind === 'map') return { ...value, type }
  const [first = variant, ...others] = type.kind === 'struct' ? type.fields.map((field) => field.type) : []
  return { ...toJsonb(value), type: { ...mapOf(types.string, others.reduce(mergedType, first)), packed: true } }
}
