/** Whose fault an error is. The command line turns this into its exit status. */
export type Fault = 'expectation' | 'definition' | 'operation' | 'interruption'

export const faults = {
  EXPECTATION_FAILED: 'expectation',

  INVALID_ARGUMENT: 'definition',
  INVALID_DEFINITION: 'definition',
  INVALID_QUERY: 'definition',
  INVALID_RULE: 'definition',
  INVALID_STREAM: 'definition',
  SYNTAX_ERROR: 'definition',
  UNSUPPORTED: 'definition',
  AMBIGUOUS_DIALECT: 'definition',
  UNKNOWN_OPTION: 'definition',
  UNKNOWN_PARAMETER: 'definition',
  UNKNOWN_DATASET: 'definition',
  UNKNOWN_TABLE: 'definition',
  UNKNOWN_COLUMN: 'definition',
  DUPLICATE_NAME: 'definition',
  NAME_TOO_LONG: 'definition',
  LIMIT_EXCEEDED: 'definition',
  CYCLE: 'definition',
  LOAD_FAILED: 'definition',
  INCOMPATIBLE_CHANGE: 'definition',
  RESET_NOT_ALLOWED: 'definition',

  CONNECTION_FAILED: 'operation',
  DATABASE_ERROR: 'operation',
  DISK_FULL: 'operation',
  PERMISSION_DENIED: 'operation',
  RULE_ERROR: 'operation',
  PIPELINE_LOCKED: 'operation',
  LOCK_TIMEOUT: 'operation',
  TIMEOUT: 'operation',
  NAME_TAKEN: 'operation',
  DEPENDENT_OBJECT: 'operation',
  FILE_NOT_FOUND: 'operation',
  FILE_UNREADABLE: 'operation',
  STREAM_BROKEN: 'operation',
  HISTORY_WOULD_BE_LOST: 'operation',
  INVALID_CHANGE_EVENT: 'operation',
  EMPTY_SNAPSHOT: 'operation',
  EMBEDDED_SERVER: 'operation',
  SERVER_TOO_OLD: 'operation',
  SCHEMA_TOO_NEW: 'operation',
  UPDATE_DIED: 'operation',
  OUTCOME_UNKNOWN: 'operation',
  INTERNAL: 'operation',

  CANCELED: 'interruption',
} as const satisfies Record<string, Fault>

export type ErrorCode = keyof typeof faults
