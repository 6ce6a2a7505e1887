import { literal, type Sql, sql } from '../sql/fragment.js'

/** If its client vanishes without closing the socket, the server ends such a transaction and frees its locks. */
export const beginReadCommitted = sql`begin isolation level read committed; set local idle_in_transaction_session_timeout = '30s'`

/** For a transaction that is idle while files are read. */
export const mayIdle = sql`set local idle_in_transaction_session_timeout = 0`

/** For a transaction that has to last as long as the update, whatever limits the server sets on those that do work. */
export const mayLast = [
  sql`set local statement_timeout = 0`,
  // The setting came with PostgreSQL 17.
  sql`select set_config('transaction_timeout', '0', true) where current_setting('transaction_timeout', true) is not null`,
]

/** Compiling hundreds of rules, or a question to the catalog, takes longer than running them. */
export const withoutJit = sql`set local jit = off`

/** Makes a transaction read and write values the same way on every server. All of it ends with the transaction. */
export function valueSettings(timeZone: string): Sql[] {
  return [
    sql`set local time zone ${literal(timeZone)}`,
    sql`set local datestyle = 'ISO, MDY'`,
    sql`set local intervalstyle = 'postgres'`,
    sql`set local lc_numeric = 'C'`,
    sql`set local lc_time = 'C'`,
    sql`set local extra_float_digits = 1`,
    sql`set local bytea_output = 'hex'`,
    sql`set local standard_conforming_strings = on`,
    sql`set local transform_null_equals = off`,
    sql`set local array_nulls = on`,
    withoutJit,
  ]
}

/** Makes the server end a running statement soon after its client has died. Servers on Windows cannot. */
export const watchClient = sql`select set_config('client_connection_check_interval', '500', true)
where version() !~ 'Visual C|mingw|msvc|windows'`
