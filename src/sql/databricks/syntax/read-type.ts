import { ident } from '../../fragment.js'
import type { Field, IntervalUnit, SimpleKind, SparkType } from '../types/spark-type.js'
import { arrayOf, decimalOf, intervalUnits, mapOf, structOf, types, variant } from '../types/spark-type.js'
import type { Reader } from './reader.js'

const simple: Readonly<Record<string, SimpleKind>> = {
  boolean: 'boolean',
  bool: 'boolean',
  tinyint: 'tinyint',
  byte: 'tinyint',
  smallint: 'smallint',
  short: 'smallint',
  int2: 'smallint',
  int: 'int',
  integer: 'int',
  int4: 'int',
  bigint: 'bigint',
  long: 'bigint',
  int8: 'bigint',
  float: 'float',
  real: 'float',
  float4: 'float',
  double: 'double',
  float8: 'double',
  string: 'string',

  binary: 'binary',
  bytea: 'binary',
  date: 'date',
  timestamp: 'timestamp',
  timestamp_ltz: 'timestamp',
  timestamptz: 'timestamp',
  timestamp_ntz: 'timestamp_ntz',
  void: 'null',
}

/** A type of Spark's, or one of PostgreSQL's. */
export function readType(reader: Reader): SparkType {
  let type = reader.deeper(() => readBaseType(reader))
  while (reader.take('[', ']')) type = arrayOf(type.kind === 'string' ? types.string : type)
  return type
}

/** What `from_json` takes: a type, or the fields of a struct. */
export function readSchema(reader: Reader): SparkType {
  const isFields = reader.seesName() && (reader.seesName(1) || reader.key(1) === ':') && !reader.sees('interval')
  return isFields ? structOf(reader.list(() => readField(reader))) : readType(reader)
}

function readBaseType(reader: Reader): SparkType {
  const parts = reader.dottedName().map((part) => part.toLowerCase())
  const name = parts.join('.')
  if (/^(array|map|struct)$/.test(name) && reader.takeCharacter('<')) {
    const type = readNested(reader, name)
    return reader.takeCharacter('>') ? type : reader.fail('>')
  }
  if (name === 'interval') return { kind: 'interval', ...readIntervalUnits(reader) }
  if (name === 'double') reader.take('precision')
  const varying = /^(char|character|bit)$/.test(name) && reader.take('varying')
  const sizes = reader.sees('(') ? reader.bracketed(() => readSize(reader)) : []
  const zone =
    /^time(stamp)?$/.test(name) && reader.sees('with|without', 'time', 'zone') ? reader.next().key : undefined
  if (zone) reader.expect('time', 'zone')
  const suffix = sizes.length > 0 ? `(${sizes.join(', ')})` : ''
  if (/^(decimal|dec|numeric)$/.test(name)) return decimalOf(Number(sizes[0] ?? 10), Number(sizes[1] ?? 0))
  if (/^(varchar|char|character)$/.test(name))
    return { kind: 'string', declared: `${name === 'varchar' || varying ? 'varchar' : 'char'}${suffix}` }
  if (/^(any|inferred)_decimal$/.test(name)) return { kind: 'decimal', inferred: name.startsWith('inferred') }
  if (name === 'text') return { kind: 'string', declared: name }
  if (name === 'variant' || name === 'jsonb') return variant
  if (name === 'timestamp' && zone === 'without') return types.timestamp_ntz
  if (name === 'float' && Number(sizes[0]) > 24) return types.double
  if (Object.hasOwn(simple, name)) return types[simple[name] as SimpleKind]
  const written = `${parts.map((part) => ident(part).text).join('.')}${varying ? ' varying' : ''}`
  return { kind: 'other', name: `${written}${suffix}${zone ? ` ${zone} time zone` : ''}` }
}

function readSize(reader: Reader): string {
  return reader.token()?.kind === 'number' ? reader.next().text : ident(reader.name().toLowerCase()).text
}

function readNested(reader: Reader, name: string): SparkType {
  if (name === 'struct') return structOf(reader.key()[0] === '>' ? [] : reader.list(() => readField(reader)))
  const first = readType(reader)
  if (name === 'array') return arrayOf(first)
  reader.expect(',')
  return mapOf(first, readType(reader))
}

function readField(reader: Reader): Field {
  const name = reader.name()
  reader.take(':')
  const type = readType(reader)
  reader.take('not', 'null')
  if (reader.take('comment')) reader.next()
  return { name, type }
}

/** `DAY`, or `DAY TO SECOND`, where one follows. */
export function readIntervalUnits(reader: Reader): { from?: IntervalUnit; to?: IntervalUnit } {
  const unit = (): IntervalUnit | undefined => intervalUnits.find((each) => reader.take(`${each}|${each}s`))
  const from = unit()
  return from ? { from, to: reader.take('to') ? (unit() ?? reader.fail('a unit of time')) : from } : {}
}
