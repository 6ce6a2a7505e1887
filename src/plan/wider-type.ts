const digitsOf: Readonly<Record<string, number>> = { smallint: 5, integer: 10, bigint: 19 }

/** A type that holds every value of both without loss, or undefined where there is none. */
export function widerType(a: string, b: string): string | undefined {
  if (holds(a, b)) return a
  if (holds(b, a)) return b
  return exactDigits(a) && exactDigits(b) ? 'numeric' : undefined
}

function holds(wide: string, narrow: string): boolean {
  if (wide === narrow) return true
  if (wide.endsWith('[]') && narrow.endsWith('[]')) return holds(wide.slice(0, -2), narrow.slice(0, -2))
  const [outer, inner] = [exactDigits(wide), exactDigits(narrow)]
  if (outer && inner) return (!(wide in digitsOf) || narrow in digitsOf) && outer[0] >= inner[0] && outer[1] >= inner[1]
  if (wide === 'double precision') return ['real', 'smallint', 'integer'].includes(narrow)
  if (narrow === 'date') return /^timestamp(\(\d\))? without/.test(wide)
  if (wide === 'text') return narrow.startsWith('character varying')
  const [wideSize = Number.POSITIVE_INFINITY, narrowSize = Number.POSITIVE_INFINITY] = [wide, narrow]
    .map((type) => /\((\d+)\)/.exec(type)?.[1])
    .map((size) => (size ? Number(size) : undefined))
  return (
    /^(character varying|time)/.test(wide) &&
    wide.replace(/\(\d+\)/, '') === narrow.replace(/\(\d+\)/, '') &&
    wideSize >= narrowSize
  )
}

/** The digits before and after the point. */
function exactDigits(type: string): [number, number] | undefined {
  if (type === 'numeric') return [Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY]
  const [, precision, scale] = /^numeric\((\d+),(-?\d+)\)$/.exec(type) ?? []
  if (precision) return [Number(precision) - Number(scale), Number(scale)]
  const digits = digitsOf[type]
  return digits ? [digits, 0] : undefined
}
