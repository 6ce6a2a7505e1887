import { SluiceError } from '../../definition/sluice-error.js'
import { sql } from '../../sql/fragment.js'
import { addressOf, connectWith, type Settings } from '../connect.js'
import type { Connection } from '../connection.js'
import { sqlStateOf } from '../database-error.js'
import type { Ways } from './servers.js'

export const targets = ['any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby'] as const
export type Target = (typeof targets)[number]

export interface Chosen {
  readonly connection: Connection
  /** The way that worked. */
  readonly settings: Settings
}

/** The first server that answers and is of the kind wanted. As in psql, one that refuses the login ends the search. */
export async function chooseServer(servers: readonly Ways[], target: Target, signal?: AbortSignal): Promise<Chosen> {
  const failures: SluiceError[] = []
  search: for (const wanted of target === 'prefer-standby' ? (['standby', 'any'] as const) : [target]) {
    failures.length = 0
    for (const ways of servers) {
      try {
        return await ofKind(await reach(ways, signal), wanted)
      } catch (error) {
        if (!(error instanceof SluiceError) || signal?.aborted) throw error
        failures.push(error)
        // 57P03: it is starting or stopping.
        if (!['', '57P03'].includes(sqlStateOf(error))) break search
      }
    }
  }
  const { code, hint, cause } = failures.at(-1) as SluiceError
  throw new SluiceError(code, failures.map(({ reason }) => reason).join('\n'), { hint, cause })
}

async function reach(ways: Ways, signal: AbortSignal | undefined): Promise<Chosen> {
  let last: { settings: Settings; error: SluiceError } | undefined
  for (const settings of ways) {
    if (last && last.settings.host === settings.host && !refusesTransport(last.error)) continue
    try {
      return { connection: await connectWith(settings, { signal }), settings }
    } catch (error) {
      signal?.throwIfAborted()
      last = { settings, error: error as SluiceError }
    }
  }
  throw last?.error
}

/** Whether the server answered, and may take the same login with TLS if it was without, or the reverse. */
function refusesTransport(error: SluiceError): boolean {
  const { code, message = '' } = (error.cause ?? {}) as { code?: string; message?: string }
  if (code === undefined) return message.includes('SSL')
  return code === '28000' || code === 'EPROTO' || /^ERR_(O?SSL|TLS)/.test(code)
}

async function ofKind(chosen: Chosen, wanted: Target): Promise<Chosen> {
  if (wanted === 'any') return chosen
  const { connection } = chosen
  try {
    const [is] = await connection.rows<{ role: string; access: string }>(sql`
      select case when pg_catalog.pg_is_in_recovery() then 'standby' else 'primary' end as role,
        case pg_catalog.current_setting('transaction_read_only') when 'on' then 'read-only' else 'read-write' end as access`)
    if (is?.role === wanted || is?.access === wanted) return chosen
    throw new SluiceError(
      'CONNECTION_FAILED',
      `${addressOf(connection.client)} is a ${is?.access} ${is?.role}, and target_session_attrs is ${wanted}`,
    )
  } catch (error) {
    await connection.close()
    throw error
  }
}
