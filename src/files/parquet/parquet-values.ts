import { isUtf8 } from 'node:buffer'
import type { SchemaElement, SchemaTree } from 'hyparquet'
import type { CellType, TypedCell } from '../record.js'

/** How to read the raw values of a Parquet column. */
export interface ValueReader {
  readonly type: CellType
  readonly read: (value: never) => TypedCell
}

const nanosPer = { MILLIS: 1_000_000n, MICROS: 1_000n, NANOS: 1n }

/**
 * The element without the annotations that hyparquet would act on: it turns decimals into floats and timestamps into
 * Dates, and both lose digits.
 */
export function unannotated(element: SchemaElement): SchemaElement {
  const kept =
    element.num_children ||
    /^(UINT|UUID|FLOAT16|INTEGER)/.test(element.converted_type ?? element.logical_type?.type ?? '')
  return kept ? element : { ...element, converted_type: undefined, logical_type: undefined }
}

export function valueReader(node: SchemaTree): ValueReader {
  if (node.children.length === 0 && node.element.repetition_type !== 'REPEATED') return leafReader(node.element)
  const write = jsonWriter(node)
  return plain('jsonb', write)
}

function plain<T>(type: CellType, text: (value: T) => string): ValueReader {
  return { type, read: (value: T) => ({ type, text: text(value) }) }
}

export function leafReader(element: SchemaElement): ValueReader {
  const { type, converted_type: converted = '', logical_type: logical } = element
  const kind = logical?.type ?? converted
  const unit = logical && 'unit' in logical ? logical.unit : converted.endsWith('MILLIS') ? 'MILLIS' : 'MICROS'
  if (kind === 'DECIMAL')
    return plain('numeric', (value: never) =>
      decimalText(value, (logical?.type === 'DECIMAL' ? logical.scale : element.scale) ?? 0),
    )
  if (kind === 'DATE')
    return plain('date', (days: number) => instantText(BigInt(days) * 86_400_000_000_000n, '').replace(/ \d.{7}/, ''))
  if (type === 'INT96') return timestampReader('timestamp', 1n)
  if (kind.startsWith('TIMESTAMP'))
    return timestampReader(
      logical && 'isAdjustedToUTC' in logical && !logical.isAdjustedToUTC ? 'timestamp' : 'timestamptz',
      nanosPer[unit],
    )
  if (kind.startsWith('TIME'))
    return plain(unit === 'NANOS' ? 'text' : 'time', (value: bigint) =>
      instantText(BigInt(value) * nanosPer[unit], '').slice(11),
    )
  if (kind === 'UUID') return plain('uuid', String)
  if (type === 'BOOLEAN') return plain('boolean', String)
  if (type === 'FLOAT' || kind === 'FLOAT16') return plain('real', realText)
  if (type === 'DOUBLE')
    return plain('double precision', (value: number) => (Object.is(value, -0) ? '-0' : String(value)))
  const unsigned = converted.startsWith('UINT') || (logical?.type === 'INTEGER' && !logical.isSigned)
  if (type === 'INT32') return plain(unsigned ? 'bigint' : 'integer', String)
  if (type === 'INT64') return plain(unsigned ? 'numeric' : 'bigint', String)
  const stated = kind === 'JSON' ? 'jsonb' : ['STRING', 'UTF8', 'ENUM'].includes(kind) ? 'text' : 'bytes'
  const read = (value: Uint8Array): TypedCell => {
    const bytes = Buffer.from(value.buffer, value.byteOffset, value.length)
    return stated !== 'bytes' && isUtf8(bytes)
      ? { type: stated, text: bytes.toString() }
      : { type: 'bytes', text: bytes.toString('hex') }
  }
  return { type: stated, read }
}

function timestampReader(type: 'timestamp' | 'timestamptz', scale: bigint): ValueReader {
  // PostgreSQL would round nanoseconds, so such a value counts as a string.
  const read = (value: bigint): TypedCell => ({
    type: (value * scale) % 1000n === 0n ? type : 'string',
    text: instantText(value * scale, type === 'timestamptz' ? '+00' : ''),
  })
  return { type, read }
}

function instantText(nanos: bigint, zone: string): string {
  const fraction = ((nanos % 1_000_000_000n) + 1_000_000_000n) % 1_000_000_000n
  const date = new Date(Number((nanos - fraction) / 1_000_000n))
  if (Number.isNaN(date.getTime())) return nanos > 0n ? 'infinity' : '-infinity'
  const year = date.getUTCFullYear()
  const digits = `.${String(fraction).padStart(9, '0')}`.replace(/\.?0*$/, '')
  const rest = date.toISOString().slice(-20, -5).replace('T', ' ')
  return `${String(year > 0 ? year : 1 - year).padStart(4, '0')}${rest}${digits}${zone}${year > 0 ? '' : ' BC'}`
}

function decimalText(value: number | bigint | Uint8Array, scale: number): string {
  const whole =
    value instanceof Uint8Array
      ? BigInt.asIntN(value.length * 8, BigInt(`0x0${Buffer.from(value).toString('hex')}`))
      : BigInt(value)
  const digits = String(whole < 0n ? -whole : whole).padStart(scale + 1, '0')
  return `${whole < 0n ? '-' : ''}${scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits}`
}

/** The shortest digits that give this 32-bit float. */
function realText(value: number): string {
  for (let digits = 6; digits < 10; digits++) {
    const short = Number(value.toPrecision(digits))
    if (Math.fround(short) === value) return String(short)
  }
  return String(value)
}

/** Follows the shapes in which hyparquet assembles lists, maps and groups. */
function jsonWriter(node: SchemaTree, asElement = false): (value: unknown) => string {
  const orNull =
    <T>(write: (value: T) => string) =>
    (value: unknown) =>
      value === null || value === undefined ? 'null' : write(value as T)
  const list = (write: (value: unknown) => string): ((value: unknown) => string) =>
    orNull((items: unknown[]) => `[${Array.from(items, write).join(',')}]`)
  const object = (writerOf: (key: string) => ((value: unknown) => string) | undefined): ((value: unknown) => string) =>
    orNull(
      (members: object) =>
        `{${Object.entries(members)
          .map(([key, item]) => `${JSON.stringify(key)}:${writerOf(key)?.(item) ?? 'null'}`)
          .join(',')}}`,
    )
  const { element, children } = node
  const [inner] = children
  if (element.repetition_type === 'REPEATED' && !asElement) return list(jsonWriter(node, true))
  if (inner && element.converted_type === 'LIST' && inner.children.length <= 1)
    return list(inner.children[0] ? jsonWriter(inner.children[0]) : jsonWriter(inner, true))
  if (inner?.children[1] && element.converted_type === 'MAP') {
    const write = jsonWriter(inner.children[1])
    return object(() => write)
  }
  if (inner) {
    const writers = new Map(children.map((child) => [child.element.name, jsonWriter(child)]))
    return object((key) => writers.get(key))
  }
  const { read } = leafReader(element)
  return orNull((value: never) => cellJson(read(value)))
}

/** A cell as a JSON value. */
export function cellJson({ type, text }: TypedCell): string {
  if (type === 'bytes') return JSON.stringify(bytesAsText(text) ?? `\\x${text}`)
  const number = ['integer', 'bigint', 'numeric', 'real', 'double precision'].includes(type) && /\d$/.test(text)
  return number || type === 'jsonb' || type === 'boolean' ? text : JSON.stringify(text)
}

/** Older writers store text as bytes that are not marked as such. */
export function bytesAsText(hex: string): string | undefined {
  const bytes = Buffer.from(hex, 'hex')
  return isUtf8(bytes) && !bytes.includes(0) ? bytes.toString() : undefined
}
