import type { DatabaseError } from 'pg'
import type { ErrorCode } from '../definition/error-codes.js'
import { messageOf, SluiceError } from '../definition/sluice-error.js'

// Keyed by SQLSTATE or by its class. Message text differs by language and version, so nothing is decided on it.
const meanings: Readonly<Record<string, readonly [ErrorCode, string?]>> = {
  '08': ['CONNECTION_FAILED'],
  '25P03': ['CONNECTION_FAILED'],
  '25P04': [
    'CONNECTION_FAILED',
    "A transaction outlasted the server's transaction_timeout. Raise it for this role, or use --commit dataset.",
  ],
  '28': ['CONNECTION_FAILED', 'Check the user name and the password.'],
  '2BP01': ['DEPENDENT_OBJECT', 'Sluice never drops your objects. Drop or change them, then try again.'],
  '3D000': ['CONNECTION_FAILED'],
  '42501': ['PERMISSION_DENIED', 'docs/operating.md lists the grants that Sluice needs.'],
  '42601': ['SYNTAX_ERROR'],
  '42703': ['UNKNOWN_COLUMN'],
  '42P01': ['UNKNOWN_TABLE'],
  '42P07': ['NAME_TAKEN'],
  '42': ['INVALID_QUERY'],
  '53100': [
    'DISK_FULL',
    "The database server's disk is full. The published data is as it was; free some space and update again.",
  ],
  '53200': [
    'DATABASE_ERROR',
    'If the server ran out of locks, raise max_locks_per_transaction or use --commit dataset.',
  ],
  '53300': ['CONNECTION_FAILED'],
  '54': ['LIMIT_EXCEEDED'],
  '55P03': ['LOCK_TIMEOUT', 'Another session holds a lock that the update needs. Try again, or raise --lock-timeout.'],
  '57014': [
    'DATABASE_ERROR',
    "Unless someone canceled it, the statement outlasted the server's statement_timeout. Lift that with `alter role ... set statement_timeout = 0`, and limit the whole update with --timeout.",
  ],
  '57P01': ['CONNECTION_FAILED'],
  '57P02': ['CONNECTION_FAILED'],
  '57P03': ['CONNECTION_FAILED'],
  '57P05': ['CONNECTION_FAILED'],
}

function isServerError(error: unknown): error is DatabaseError {
  return error instanceof Error && 'severity' in error && 'code' in error
}

/** The server's own report behind an error, if there is one. */
export function serverErrorOf(error: unknown): DatabaseError | undefined {
  return error instanceof SluiceError && isServerError(error.cause) ? error.cause : undefined
}

export function sqlStateOf(error: unknown): string {
  return serverErrorOf(error)?.code ?? ''
}

export function fromDriverError(cause: unknown): SluiceError {
  if (cause instanceof SluiceError) return cause
  if (!isServerError(cause))
    return new SluiceError('CONNECTION_FAILED', `the connection to the database was lost: ${messageOf(cause)}`, {
      cause,
    })
  const state = cause.code ?? ''
  // An index row that is too long is the data's doing, not the definition's.
  const [code = 'DATABASE_ERROR', hint] =
    state === '54000' ? [] : (meanings[state] ?? meanings[state.slice(0, 2)] ?? [])
  return new SluiceError(code, [cause.message, cause.detail].filter(Boolean).join('\n'), {
    hint: hint ?? cause.hint,
    cause,
  })
}

/** A serialization failure, a deadlock, a lock timeout, an object that was replaced; or another pipeline made the shared schema at the same moment. */
export function isPassing(error: unknown): boolean {
  return (
    ['40001', '40P01', '55P03', '42P06'].includes(sqlStateOf(error)) ||
    serverErrorOf(error)?.table === 'pg_namespace' ||
    (error as SluiceError)?.code === 'FILE_CHANGED'
  )
}
