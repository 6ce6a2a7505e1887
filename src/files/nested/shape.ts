/**
 * The type of nested data, in Spark's terms. A string is a type's own text, or `void` while there has been no value.
 * Stored with a stream's position, so a change here is one of the stored format.
 */
export type Shape =
  | string
  | { readonly element: Shape }
  | { readonly key: string; readonly value: Shape }
  | { readonly fields: readonly Field[] /** Whether a file's schema gave their order. */; readonly stated?: boolean }

export type Field = readonly [name: string, shape: Shape]

/** An object with more keys than this is a map in all but name. */
export const mostFields = 200

const wholes = ['tinyint', 'smallint', 'int', 'bigint']
const wholeDigits = [3, 5, 10, 20]
const scalar = /^(string|boolean|float|double|date|timestamp(_ntz)?|(tiny|small|big)?int|decimal\(\d+,\d+\))$/

/** A shape that holds the values of both. */
export function widerShape(a: Shape, b: Shape): Shape {
  if (a === b || b === 'void') return a
  if (a === 'void') return b
  if (typeof a === 'string' || typeof b === 'string')
    return typeof a === 'string' && typeof b === 'string' ? widerScalar(a, b) : 'variant'
  if ('element' in a && 'element' in b) return { element: widerShape(a.element, b.element) }
  if ('key' in a && 'key' in b) return { key: widerScalar(a.key, b.key), value: widerShape(a.value, b.value) }
  if (!('fields' in a && 'fields' in b)) return 'variant'
  const fields = new Map(a.fields)
  for (const [name, shape] of b.fields) fields.set(name, widerShape(fields.get(name) ?? 'void', shape))
  return structOf([...fields], a.stated && b.stated)
}

export function structOf(fields: readonly Field[], stated = false): Shape {
  const names = new Set(fields.map(([name]) => name.toLowerCase()))
  const isStorable = [...names].every((name) => name.isWellFormed() && !name.includes('\0'))
  if (names.size < fields.length || !isStorable || (!stated && names.size > mostFields)) return 'variant'
  return stated ? { fields, stated } : { fields: fields.toSorted(([a], [b]) => (a < b ? -1 : 1)) }
}

export function widerScalar(a: string, b: string): string {
  if (a === b) return a
  if (!scalar.test(a) || !scalar.test(b)) return 'variant'
  const both = [a, b]
  if (both.every((type) => wholes.includes(type))) return wholes.indexOf(a) > wholes.indexOf(b) ? a : b
  const [first, second] = both.map(digitsOf)
  if (first && second) {
    const [whole, scale] = [Math.max(first[0], second[0]), Math.max(first[1], second[1])]
    return whole + scale <= 38 ? `decimal(${whole + scale},${scale})` : 'double'
  }
  return both.every((type) => digitsOf(type) || type === 'float' || type === 'double') ? 'double' : 'string'
}

/** Of an exact number: before the point, and after it. */
function digitsOf(type: string): readonly [number, number] | undefined {
  const [, precision, scale] = /^decimal\((\d+),(\d+)\)$/.exec(type) ?? []
  const whole = wholeDigits[wholes.indexOf(type)]
  return precision ? [Number(precision) - Number(scale), Number(scale)] : whole ? [whole, 0] : undefined
}

/** As Spark's DDL writes it. */
export function shapeText(shape: Shape): string {
  if (typeof shape === 'string') return shape === 'void' ? 'variant' : shape
  if ('element' in shape) return `array<${shapeText(shape.element)}>`
  if ('key' in shape) return `map<${shape.key},${shapeText(shape.value)}>`
  const fields = shape.fields.map(([name, each]) => `\`${name.replaceAll('`', '``')}\`:${shapeText(each)}`)
  return fields.length === 0 ? 'variant' : `struct<${fields.join(',')}>`
}

export function isShape(value: unknown): value is Shape {
  if (typeof value !== 'object' || value === null) return typeof value === 'string'
  if ('element' in value) return isShape(value.element)
  if ('key' in value) return typeof value.key === 'string' && 'value' in value && isShape(value.value)
  const isField = (field: unknown): boolean => Array.isArray(field) && typeof field[0] === 'string' && isShape(field[1])
  return 'fields' in value && Array.isArray(value.fields) && value.fields.every(isField)
}
