import type { Sql } from '../../fragment.js'
import { sql, trusted } from '../../fragment.js'

const simpleNames = {
  null: 'text',
  boolean: 'boolean',
  tinyint: 'smallint',
  smallint: 'smallint',
  int: 'integer',
  bigint: 'bigint',
  float: 'real',
  double: 'double precision',
  string: 'text',
  binary: 'bytea',
  date: 'date',
  timestamp: 'timestamptz',
  timestamp_ntz: 'timestamp',
} as const

export type SimpleKind = keyof typeof simpleNames

export const intervalUnits = ['year', 'month', 'day', 'hour', 'minute', 'second'] as const
export type IntervalUnit = (typeof intervalUnits)[number]

export interface Field {
  readonly name: string
  readonly type: SparkType
}

/**
 * An array is one of PostgreSQL's, a map is `json`, which keeps the order of its keys, and a struct is `jsonb`. An array
 * or a map that is `packed` is `jsonb` too, as it is within other nested data and in a column from a file.
 */
export type SparkType =
  | { readonly kind: SimpleKind; readonly declared?: string }
  // Without a precision, it is a `numeric` of any size. One that is `inferred` from a file would be a double in Spark.
  | { readonly kind: 'decimal'; readonly precision?: number; readonly scale?: number; readonly inferred?: boolean }
  | { readonly kind: 'interval'; readonly from?: IntervalUnit; readonly to?: IntervalUnit; readonly ofDates?: boolean }
  | { readonly kind: 'array'; readonly element: SparkType; readonly packed?: boolean }
  | { readonly kind: 'map'; readonly key: SparkType; readonly value: SparkType; readonly packed?: boolean }
  | { readonly kind: 'struct'; readonly fields: readonly Field[] }
  // JSON of unknown shape. A value from within it is `inner`: it becomes what its place calls for, and else text.
  // One that is `parsed` is Spark's VARIANT, whose keys have their case and whose null is a value.
  | { readonly kind: 'variant'; readonly inner?: boolean; readonly parsed?: boolean }
  | { readonly kind: 'other'; readonly name: string }

export type TypeOf<Kind> = SparkType & { readonly kind: Kind }

export const types = Object.fromEntries(
  [...Object.keys(simpleNames), 'decimal', 'interval'].map((kind) => [kind, { kind }]),
) as Readonly<Record<SimpleKind | 'decimal' | 'interval', SparkType>>

export const variant: SparkType = { kind: 'variant' }
export const parsedVariant: SparkType = { kind: 'variant', parsed: true }
export const innerVariant: SparkType = { kind: 'variant', inner: true }

export const isWhole = ({ kind }: SparkType): boolean => /int$/.test(kind)
export const isFloating = ({ kind }: SparkType): boolean => kind === 'float' || kind === 'double'
export const isNumber = (type: SparkType): boolean => isWhole(type) || isFloating(type) || type.kind === 'decimal'
export const isMoment = ({ kind }: SparkType): boolean => kind === 'date' || kind.startsWith('timestamp')
export const isNested = ({ kind }: SparkType): boolean => /^(array|map|struct|variant)$/.test(kind)

export function packed(type: SparkType, is = true): SparkType {
  return type.kind === 'array' || type.kind === 'map' ? { ...type, packed: is } : type
}

export function arrayOf(element: SparkType): TypeOf<'array'> {
  return { kind: 'array', element: packed(element) }
}

export function mapOf(key: SparkType, value: SparkType): TypeOf<'map'> {
  return { kind: 'map', key, value: packed(value) }
}

export function structOf(fields: readonly Field[]): TypeOf<'struct'> {
  return { kind: 'struct', fields: fields.map(({ name, type }) => ({ name, type: packed(type) })) }
}

export function decimalOf(precision: number, scale: number): TypeOf<'decimal'> {
  return { kind: 'decimal', precision, scale }
}

export function postgresType(type: SparkType): Sql {
  if (type.kind === 'decimal')
    return type.precision ? sql`numeric(${type.precision}, ${type.scale ?? 0})` : sql`numeric`
  if (type.kind === 'array' && !type.packed) return sql`${postgresType(type.element)}[]`
  if (type.kind === 'map' && !type.packed) return sql`json`
  if (type.kind === 'other') return trusted(type.name)
  return isNested(type) ? sql`jsonb` : trusted(simpleNames[type.kind as SimpleKind] ?? type.kind)
}

/** The type as a table holds it. */
export function storedType(type: SparkType): SparkType {
  if (type.kind === 'variant' && type.inner) return types.string
  return packed(type, type.kind === 'map' || (type.kind === 'array' && (type.packed || isNested(type.element))))
}

/** From a name as `format_type` prints it. */
export function fromPostgres(name: string): SparkType {
  if (name.endsWith('[]')) return arrayOf(fromPostgres(name.slice(0, -2)))
  const [, precision, scale] = /^numeric\((\d+),(\d+)\)$/.exec(name) ?? []
  if (precision) return decimalOf(Number(precision), Number(scale))
  if (name.startsWith('numeric')) return types.decimal
  if (/^(character|bpchar|name$)/.test(name)) return types.string
  if (name.startsWith('timestamp')) return name.includes('without') ? types.timestamp_ntz : types.timestamp
  if (name.startsWith('interval')) return types.interval
  if (name === 'jsonb') return variant
  const kind = Object.entries(simpleNames).findLast(([, postgres]) => postgres === name)?.[0]
  return kind ? types[kind as SimpleKind] : { kind: 'other', name }
}

/** As Spark writes it. With `quoted`, so that it can be read again. */
export function typeText(type: SparkType, quoted = false): string {
  const inner = (each: SparkType): string => typeText(each, quoted)
  const name = (field: string): string => (quoted ? `\`${field.replaceAll('`', '``')}\`` : field)
  if (type.kind === 'array') return `array<${inner(type.element)}>`
  if (type.kind === 'map') return `map<${inner(type.key)},${inner(type.value)}>`
  if (type.kind === 'struct') return `struct<${type.fields.map((field) => `${name(field.name)}:${inner(field.type)}`)}>`
  if (type.kind === 'decimal')
    return type.precision
      ? `decimal(${type.precision},${type.scale})`
      : quoted
        ? `${type.inferred ? 'inferred' : 'any'}_decimal`
        : 'decimal'
  if (type.kind === 'interval')
    return ['interval', type.from, ...(type.from === type.to ? [] : ['to', type.to])].filter(Boolean).join(' ')
  return type.kind === 'other' ? (quoted ? 'variant' : type.name) : type.kind === 'null' ? 'void' : type.kind
}

export function sameType(a: SparkType, b: SparkType): boolean {
  return a === b || (a.kind === b.kind && typeText(a) === typeText(b) && postgresType(a).text === postgresType(b).text)
}
