import type { Sql } from '../../fragment.js'
import { sql, trusted } from '../../fragment.js'
import { cast } from '../types/cast.js'
import { fieldsOf, mapEach } from '../types/nested.js'
import { isMoment, isNested, types, typeText } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { joined, Refusal, typed } from '../types/value.js'
import type { BuiltIns } from './form.js'

/** Spark hashes the bytes of a value as it holds it, and each hash is the seed of the next. NULL leaves the seed as it is. */
function bytesOf(value: Value): Sql {
  const { type } = value
  if (type.kind === 'struct') return sql`(${joined([sql`'{}'::bytea[]`, ...fieldsOf(value).map(bytesOf)], ' || ')})`
  if (type.kind === 'array' && !isNested(type.element))
    return mapEach(value, ({ item }) => ({ item: typed(types.binary, scalarBytes(item)) }))
  return sql`array[${scalarBytes(value)}]`
}

function scalarBytes(value: Value): Sql {
  const { type } = value
  const reversed = (bytes: Sql): Sql => sql`sluice._reversed(${bytes})`
  const long = (number: Sql): Sql => reversed(sql`int8send(${number}::bigint)`)
  if (/^(null|string|binary)$/.test(type.kind)) return cast(value, types.binary)
  if (/^(boolean|tinyint|smallint|int)$/.test(type.kind)) return reversed(sql`int4send(${value}::integer)`)
  if (type.kind === 'date') return reversed(sql`int4send(${value} - date '1970-01-01')`)
  if (type.kind === 'bigint') return long(value)
  if (isMoment(type)) return long(sql`(extract(epoch from ${value}) * 1000000)`)
  // Adding zero makes -0 into 0.
  if (type.kind === 'float') return reversed(sql`float4send(${value} + 0::real)`)
  if (type.kind === 'double' || (type.kind === 'decimal' && type.inferred))
    return reversed(sql`float8send(${value}::float8 + 0)`)
  if (type.kind === 'decimal' && (type.precision ?? 38) <= 18)
    return long(sql`(${value} * ${trusted(`1e${type.scale ?? 0}`)})`)
  throw new Refusal(`the hash of ${typeText(type)} is not supported`, 'Cast it to a string.')
}

const allBytes = (values: readonly Value[]): Sql => joined(values.map(bytesOf), ' || ')

export const hashFunctions: BuiltIns = {
  'crc32(binary): bigint': 'sluice._crc32($1)',
  'hash(any, any...): int': (_, ...values) => sql`sluice._murmur3(${allBytes(values)})`,
  'xxhash64(any, any...): bigint': (_, ...values) => sql`sluice._xxhash64(${allBytes(values)})`,
  'hex(bigint): string': 'upper(to_hex($1))',
  'hex(binary): string': "upper(encode($1, 'hex'))",
  'unhex(string): binary': 'sluice._unhex($1)',
  'md5(binary): string': 'md5($1)',
  'md5(string): string': 'md5($1)',
  'sha|sha1(binary): string': 'sluice._sha1($1)',
  'sha2(binary, int): string': 'sluice._sha2($*)',
  'uuid(): string': 'gen_random_uuid()::text',
}
