import { datasetAt } from '../../graph/dataset-of.js'
import type { Node } from '../../graph/graph.js'
import { hasCitus } from '../../postgres/catalog/citus.js'
import { sameName } from '../../postgres/catalog/relations.js'
import type { Connection } from '../../postgres/connection.js'
import { beginReadCommitted, withoutJit } from '../../postgres/session-settings.js'
import { together } from '../../refresh/incremental/watch.js'
import type { Planned } from '../../refresh/run/run-dataset.js'
import { installLog, loggable, serves } from '../../sources/change-log/install-log.js'
import { InputTables } from '../../sources/input-tables.js'
import { qualified, sql } from '../../sql/fragment.js'
import type { DatasetState } from '../../state/dataset-state.js'
import type { LogNeed } from '../../state/tracking.js'
import type { OpenUpdate } from '../open-update.js'
import { intentOf, warn } from '../open-update.js'

/** An update that cannot have a log in this time goes on without it. */
const patienceMs = 10_000

/** Has the change logs that an update's datasets need in place before each of its transactions takes its snapshot. */
export class LogKeeper {
  readonly #needs: ReadonlyMap<string, readonly LogNeed[]>
  /** Jobs that run side by side take turns here, since they may need one log. */
  #turn: Promise<unknown> = Promise.resolve()

  /** What a dataset needs is in its plan where the update was rehearsed, and else in its state. */
  constructor(
    readonly update: OpenUpdate,
    states: ReadonlyMap<string, DatasetState>,
    readonly rehearsed: readonly Planned[] | undefined,
  ) {
    const needsOf = ({ name }: Node): readonly LogNeed[] | undefined => {
      const planned = rehearsed?.find(({ input }) => input.node.name === name)
      return planned ? planned.tracks?.watch.needs : states.get(name)?.tracking?.needs
    }
    this.#needs = new Map(update.nodes.map((node) => [node.name, needsOf(node) ?? []]))
  }

  /**
   * Gives the datasets that the transaction has to keep other writers from. After a change of the definition their tables
   * may be about to change, so their logs are made in the transaction itself.
   */
  async prepare(connection: Connection, nodes: readonly Node[]): Promise<Set<string>> {
    const { graph, options } = this.update
    const own = nodes.flatMap(({ name }) => this.#needs.get(name) ?? [])
    const needs = together([...this.#needs.values()].flat()).filter((need) => own.some((each) => sameName(each, need)))
    const writtenHere = (need: LogNeed): string | undefined => {
      const node = datasetAt(graph, need)
      return this.rehearsed && node && nodes.includes(node) ? node.name : undefined
    }
    const now = options.dryRun ? [] : needs.filter((need) => !writtenHere(need))
    const done = this.#turn.then(() => this.#install(connection, now))
    this.#turn = done.catch(() => {})
    await done
    return new Set(needs.flatMap((need) => writtenHere(need) ?? []))
  }

  async #install(connection: Connection, needs: readonly LogNeed[]): Promise<void> {
    if (needs.length === 0) return
    const { update } = this
    const { graph } = update
    const { lockTimeoutMs } = intentOf(update)
    const opening = [beginReadCommitted, withoutJit, sql`set local lock_timeout = ${lockTimeoutMs}`]
    const logs = await connection.transaction(opening, async () => {
      const tables = new InputTables(connection, graph.privateSchema, await hasCitus(connection))
      return tables.logsOf(needs)
    })
    for (const [at, log] of logs.entries()) {
      const columns = log ? loggable(log, needs[at]?.columns ?? []) : []
      if (!log || log.obstacle || log.table.unseen || serves(log, columns)) continue
      const table = qualified(log.table).text
      if (!log.table.isDataset && !log.triggered)
        warn(
          update,
          undefined,
          `installing the triggers ${log.name.name}_* on ${table}, to log its changes; this waits for open transactions that write there`,
        )
      const patience = {
        totalMs: Math.min(patienceMs, lockTimeoutMs),
        usualMs: lockTimeoutMs,
        outlastsVacuum: log.table.isDataset,
      }
      await connection
        .transaction(opening, () => installLog(connection, log, columns, patience))
        .catch((error) => {
          if (!['LOCK_TIMEOUT', 'PERMISSION_DENIED'].includes(error.code)) throw error
          warn(
            update,
            undefined,
            `the change log of ${table} is left for the next update, so what reads it is refreshed whole: ${error.reason}`,
          )
        })
    }
  }
}
