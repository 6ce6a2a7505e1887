import { type Place, SluiceError } from './sluice-error.js'

/** PostgreSQL cuts longer names without an error. */
export const maxNameBytes = 63

/** Checks a name that becomes an identifier, to which Sluice may add `suffix`. */
export function checkName(name: unknown, what: string, place: Place, suffix = ''): void {
  if (typeof name !== 'string' || name.trim() === '' || /\p{Cc}/u.test(name) || !name.isWellFormed()) {
    throw new SluiceError('INVALID_DEFINITION', `${what} must be text, not blank and without control characters`, {
      place,
    })
  }
  const bytes = Buffer.byteLength(name + suffix)
  if (bytes > maxNameBytes) {
    const reason = `${what} "${name + suffix}" is ${bytes} bytes long, and PostgreSQL allows ${maxNameBytes}`
    throw new SluiceError('NAME_TOO_LONG', reason, { place })
  }
}

export function checkSchemaName(schema: string, place: Place): void {
  checkName(schema, 'the schema name', place)
  if (/^(pg_|_sluice_|sluice$|information_schema$)/.test(schema))
    throw new SluiceError('INVALID_DEFINITION', `the schema name "${schema}" is reserved`, {
      place,
      hint: 'Give it another `schema`.',
    })
}
