import { literal, type Sql, sql, trusted } from './fragment.js'

/** A number that is kept as the user spelled it, so that no digit is lost. */
export class ExactNumber {
  constructor(readonly digits: string) {}
}

/** A JavaScript value as an SQL constant. Text is left untyped, so that it takes the type that its place calls for. */
export function valueLiteral(value: unknown): Sql {
  if (value === null || value === undefined || typeof value === 'boolean') return literal(value)
  if (typeof value === 'number' && !Number.isFinite(value)) return sql`${literal(String(value))}::float8`
  if (typeof value === 'number' || typeof value === 'bigint' || value instanceof ExactNumber) {
    const digits = valueText(value)
    const type = !/^-?\d{1,18}$/.test(digits) ? 'numeric' : Math.abs(Number(digits)) < 2 ** 31 ? 'integer' : 'bigint'
    // Without the cast, ORDER BY and GROUP BY would take a whole number for a column's position.
    return trusted(`((${digits})::${type})`)
  }
  return literal(valueText(value))
}

export function valueText(value: unknown): string {
  if (value instanceof ExactNumber) return value.digits
  if (value instanceof Date) return value.toISOString()
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString('hex')}`
  if (Array.isArray(value)) return `{${value.map(arrayElement).join(',')}}`
  return typeof value === 'object' ? JSON.stringify(value) : String(value)
}

function arrayElement(value: unknown): string {
  if (value === null || value === undefined) return 'NULL'
  return Array.isArray(value) ? valueText(value) : `"${valueText(value).replace(/["\\]/g, '\\$&')}"`
}
