import { setTimeout as sleep } from 'node:timers/promises'
import type { Connection } from '../../postgres/connection.js'
import { beginReadCommitted } from '../../postgres/session-settings.js'
import { literal, sql, textArray } from '../../sql/fragment.js'

const answerWithinMs = 3000
const mostPerUpdate = 20

/**
 * Sends the alerts that are waiting, oldest first, and gives a warning for each webhook that would not take its own.
 * Only the variables that the pipeline names are read. The row lock keeps two processes from sending the same alert.
 */
export async function deliverAlerts(
  connection: Connection,
  pipeline: string,
  variables: readonly string[],
): Promise<string[]> {
  const failures = new Map<string, string>()
  for (let [sent, more] = [0, true]; more && sent < mostPerUpdate; sent++) {
    more = await connection.transaction([beginReadCommitted], async () => {
      const [alert] = await connection.rows<{ id: number; variable: string; payload: object }>(sql`
        select id, webhook_variable as variable, payload from sluice._alerts
        where pipeline = ${literal(pipeline)} and webhook_variable = any (${textArray(variables.filter((name) => !failures.has(name)))})
        order by id limit 1 for update skip locked`)
      if (!alert) return false
      const failure = await post(process.env[alert.variable], alert.payload)
      if (failure) failures.set(alert.variable, failure)
      else await connection.query(sql`delete from sluice._alerts where id = ${alert.id}`)
      return true
    })
  }
  return [...failures].map(
    ([variable, why]) =>
      `an alert for ${variable} was not delivered (${why}), and will be tried again at the next update`,
  )
}

/** Why it failed, if it did. The reason never quotes an error, since that may hold the address. */
async function post(address: string | undefined, payload: object, retries = 1): Promise<string | undefined> {
  if (!address) return 'the variable is not set'
  try {
    const signal = AbortSignal.timeout(answerWithinMs)
    const response = await fetch(address, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(payload),
      redirect: 'manual',
      signal,
    })
    await response.body?.cancel()
    if (response.ok) return undefined
    const waitMs = Number(response.headers.get('retry-after') ?? 0.5) * 1000
    if (retries === 0 || !(response.status === 429 || response.status >= 500) || !(waitMs <= answerWithinMs))
      return `HTTP ${response.status}`
    await sleep(waitMs)
    return post(address, payload, retries - 1)
  } catch (error) {
    return (error as Error).name === 'TimeoutError' ? 'no answer' : 'no connection'
  }
}
