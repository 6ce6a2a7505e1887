import type { ColumnType } from '../../postgres/catalog/describe.js'

const digitsOf = new Map([
  ['smallint', 5],
  ['integer', 10],
  ['bigint', 19],
])

/** A type that holds every value of both without loss, or undefined where there is none. */
export function widerType(a: string, b: string): string | undefined {
  if (holds(a, b)) return a
  if (holds(b, a)) return b
  if (isArray(a) && isArray(b)) return widerType(a.slice(0, -2), b.slice(0, -2))?.concat('[]')
  return exactDigits(a) && exactDigits(b) ? 'numeric' : undefined
}

/**
 * The type for a column that has `stored` values and gets `incoming` ones. An enum's values are its labels: they fit
 * text, and another enum as far as that has the same ones.
 */
export function commonType(stored: ColumnType, incoming: ColumnType): ColumnType | undefined {
  const wider = widerType(stored.type, incoming.type)
  if (wider) return [stored, incoming].find(({ type }) => type === wider) ?? { type: wider }
  if (isArray(stored.type) !== isArray(incoming.type)) return undefined
  if (stored.isEnum && incoming.isEnum) return incoming
  const text = isArray(stored.type) ? 'text[]' : 'text'
  return [stored, incoming].every(({ type, isEnum }) => isEnum || holds(text, type)) ? { type: text } : undefined
}

export function isArray(type: string): boolean {
  return type.endsWith('[]')
}

function holds(wide: string, narrow: string): boolean {
  if (wide === narrow) return true
  if (isArray(wide) || isArray(narrow))
    return isArray(wide) && isArray(narrow) && holds(wide.slice(0, -2), narrow.slice(0, -2))
  const [outer, inner] = [exactDigits(wide), exactDigits(narrow)]
  if (outer && inner)
    return (!digitsOf.has(wide) || digitsOf.has(narrow)) && outer[0] >= inner[0] && outer[1] >= inner[1]
  if (wide === 'double precision') return ['real', 'smallint', 'integer'].includes(narrow)
  if (narrow === 'date') return /^timestamp(\(\d\))? without/.test(wide)
  if (wide === 'text') return /^character varying(\(\d+\))?$/.test(narrow)
  const [wideSize = Number.POSITIVE_INFINITY, narrowSize = Number.POSITIVE_INFINITY] = [wide, narrow]
    .map((type) => /\((\d+)\)/.exec(type)?.[1])
    .map((size) => (size ? Number(size) : undefined))
  return (
    /^(character varying|bit varying|time|timestamp)\b/.test(wide) &&
    wide.replace(/\(\d+\)/, '') === narrow.replace(/\(\d+\)/, '') &&
    wideSize >= narrowSize
  )
}

/** The digits before and after the point. */
function exactDigits(type: string): [number, number] | undefined {
  if (type === 'numeric') return [Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY]
  const [, precision, scale] = /^numeric\((\d+),(-?\d+)\)$/.exec(type) ?? []
  if (precision) return [Number(precision) - Number(scale), Number(scale)]
  const digits = digitsOf.get(type)
  return digits ? [digits, 0] : undefined
}
