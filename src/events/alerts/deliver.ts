import type { Connection } from '../../postgres/connection.js'
import { beginReadCommitted } from '../../postgres/session-settings.js'
import { literal, sql } from '../../sql/fragment.js'
import { patienceMs, post } from './post.js'

interface Waiting {
  readonly id: number
  readonly updateId: number
  readonly payload: object
  readonly hasFailed: boolean
  /** What is left of a Retry-After of its webhook. */
  readonly waitSeconds: number | null
}

const mostPerUpdate = 20

/**
 * Sends the alerts that are waiting, and gives a warning for each that was not taken. Only the variables that the
 * pipeline names are read.
 */
export async function deliverAlerts(
  connection: Connection,
  pipeline: string,
  variables: readonly string[],
): Promise<string[]> {
  const warnings: string[] = []
  for (const variable of new Set(variables)) warnings.push(...(await deliverTo(connection, pipeline, variable)))
  return [...new Set(warnings)]
}

/** Oldest first. The row lock keeps two processes from sending the same alert. */
async function deliverTo(connection: Connection, pipeline: string, variable: string): Promise<string[]> {
  const own = sql`pipeline = ${literal(pipeline)} and webhook_variable = ${literal(variable)}`
  const deadline = Date.now() + patienceMs
  const warnings: string[] = []
  const postpone = (why: string, seconds: number): void => {
    const when = seconds > 0 ? `the first update after ${seconds} s` : 'the next update'
    warnings.push(`an alert for ${variable} was not delivered (${why}), and will be tried again at ${when}`)
  }
  for (let [tried, lastId, more] = [0, 0, true]; more; tried++) {
    more = await connection.transaction([beginReadCommitted], async () => {
      const [alert] = await connection.rows<Waiting>(sql`
        select id, update_id as "updateId", payload, not_before is not null as "hasFailed",
          (select ceil(extract(epoch from max(not_before) - clock_timestamp()))::int from sluice._alerts where ${own}) as "waitSeconds"
        from sluice._alerts where ${own} and id > ${lastId} order by id limit 1 for update skip locked`)
      if (!alert) return false
      lastId = alert.id
      const waitSeconds = alert.waitSeconds ?? 0
      if (waitSeconds > 0 || tried >= mostPerUpdate || Date.now() > deadline) {
        postpone(waitSeconds > 0 ? 'the webhook has asked for a pause' : 'too many are waiting', waitSeconds)
        return false
      }
      const failure = await post(variable, alert.payload, deadline)
      if (failure?.kind === 'refused')
        warnings.push(
          `the alert of update ${alert.updateId} was refused by ${variable} (${failure.why}), and is dropped`,
        )
      if (!failure || failure.kind === 'refused') {
        await connection.query(sql`delete from sluice._alerts where id = ${alert.id}`)
        return true
      }
      const { why, kind, waitMs = 0 } = failure
      await connection.query(
        sql`update sluice._alerts set not_before = clock_timestamp() + ${waitMs} * interval '1 ms' where id = ${alert.id}`,
      )
      postpone(why, Math.ceil(waitMs / 1000))
      // An error that comes again may be this alert's own, and those behind it should not wait for ever.
      return kind === 'error' && alert.hasFailed
    })
  }
  return warnings
}
