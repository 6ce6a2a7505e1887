import type { Connection } from '../postgres/connection.js'
import type { Database } from '../postgres/database.js'
import { beginReadCommitted } from '../postgres/session-settings.js'
import { literal, type Sql, sql } from '../sql/fragment.js'
import { eventOf, type PipelineEvent, type UpdateId, type UpdateState } from './event.js'
import { closeUpdate, insertEvents } from './log-statements.js'
import { endStrays } from './strays.js'

export interface UpdateStart {
  readonly pipeline: string
  readonly schema: string
  readonly environment?: string
  readonly dryRun: boolean
  readonly cause: 'update' | 'continuous' | 'replay'
  readonly details: Readonly<Record<string, unknown>>
}

// Progress need not wait for the disk: the commit of the data flushes it too.
const quickly = [beginReadCommitted, sql`set local synchronous_commit = off`]

export function stateEvent(update: UpdateId, state: UpdateState, error?: PipelineEvent['error']): PipelineEvent {
  return eventOf(update, 'update_progress', `update ${update.updateId} ${state.toLowerCase()}`, { state }, { error })
}

/** An update's record. It has its own connection, so that what it writes shows at once and outlives a rollback. */
export class UpdateLog implements UpdateId {
  updateId = 0
  #queue: Promise<unknown> = Promise.resolve()
  #connection: Connection

  constructor(
    readonly database: Database,
    connection: Connection,
    readonly pipeline: string,
    readonly onEvent?: (event: PipelineEvent) => void,
  ) {
    this.#connection = connection
  }

  /** Call with the pipeline's lock held: any record that is still open then belongs to an update that died. */
  async start({ schema, environment, dryRun, cause, details }: UpdateStart): Promise<void> {
    const name = literal(this.pipeline)
    const open = sql`select update_id from sluice._updates where pipeline = ${name} and state = 'RUNNING'`
    await this.use(async (connection) => {
      for (const { update_id: id } of await connection.rows<{ update_id: number }>(open))
        await endStrays(connection, id)
    })
    const events = await this.#transaction([beginReadCommitted], async (connection) => {
      const dead = await connection.rows<{ update_id: number }>(sql`
        insert into sluice._pipelines (pipeline, target_schema, environment) values (${name}, ${literal(schema)}, ${literal(environment)})
        on conflict (pipeline) do update set target_schema = excluded.target_schema, dropped = false
          where _pipelines.target_schema <> excluded.target_schema or _pipelines.dropped;
        ${open} for update`)
      for (const { update_id: updateId } of dead) {
        const error = { code: 'UPDATE_DIED', message: 'its process ended, or lost its connection, before it finished' }
        await connection.query(
          sql`${closeUpdate(updateId, 'FAILED', error)}; ${insertEvents([stateEvent({ pipeline: this.pipeline, updateId }, 'FAILED', error)])}`,
        )
      }
      const [row] = await connection.rows<{ update_id: number }>(sql`
        insert into sluice._updates (pipeline, state, dry_run, cause) values (${name}, 'RUNNING', ${literal(dryRun)}, ${literal(cause)}) returning update_id`)
      this.updateId = row?.update_id ?? 0
      const opening = [
        eventOf(this, 'create_update', `update ${this.updateId} created`, { cause, dry_run: dryRun, ...details }),
        stateEvent(this, 'RUNNING'),
      ]
      await connection.query(sql`${insertEvents(opening)}`)
      return opening
    })
    this.announce(events)
  }

  /** Writes events at once. They only tell of progress, so losing them does not stop the update. */
  async write(events: readonly PipelineEvent[]): Promise<void> {
    if (events.length === 0) return
    this.announce(events)
    await this.#transaction([...quickly, ...insertEvents(events)], async () => {}).catch(() => {})
  }

  /** Tells the caller's listener of events. Its mistakes are its own, and must not undo an update. */
  announce(events: readonly PipelineEvent[]): void {
    for (const event of events) {
      try {
        Promise.resolve(this.onEvent?.(event)).catch(() => {})
      } catch {}
    }
  }

  /**
   * Closes the record from outside the update's transaction, and gives the state that stands. That is COMPLETED where
   * a COMMIT went through whose answer was lost. A COMMIT still on its way either wins the row's lock, or fails.
   */
  async close(
    state: UpdateState,
    events: readonly PipelineEvent[],
    statements: readonly Sql[],
    error?: PipelineEvent['error'],
  ): Promise<UpdateState> {
    const all = [...events, stateEvent(this, state, error)]
    const earlier = await this.#transaction([beginReadCommitted], async (connection) => {
      if ((await connection.query(closeUpdate(this.updateId, state, error))).rowCount === 0) {
        return (
          await connection.rows<{ state: UpdateState }>(
            sql`select state from sluice._updates where update_id = ${this.updateId}`,
          )
        )[0]?.state
      }
      for (const statement of [...statements, ...insertEvents(all)]) await connection.query(statement)
      return undefined
    })
    if (!earlier) this.announce(all)
    return earlier ?? state
  }

  /** Call when the update's other connections have been closed. A COMMIT that is on its way goes through, or never will. */
  endStrays(): Promise<void> {
    return this.use((connection) => endStrays(connection, this.updateId))
  }

  /** The datasets that this update has committed one by one. Waits for a COMMIT that is on its way. */
  committedDatasets(): Promise<string[]> {
    return this.#transaction([beginReadCommitted], async (connection) => {
      const rows = await connection.rows<{ dataset: string }>(sql`
        select from sluice._updates where update_id = ${this.updateId} for update;
        select dataset from sluice._datasets where pipeline = ${literal(this.pipeline)} and ran_in = ${this.updateId}`)
      return rows.map(({ dataset }) => dataset)
    })
  }

  /** Lends the connection, outside any transaction, and opens a new one where it was lost. */
  use<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const result = this.#queue.then(async () => {
      if (this.#connection.broken) {
        await this.#connection.close()
        this.#connection = await this.database.connect()
      }
      return work(this.#connection)
    })
    this.#queue = result.catch(() => {})
    return result
  }

  async end(): Promise<void> {
    await this.#queue
    await this.#connection.close()
  }

  #transaction<T>(opening: readonly Sql[], work: (connection: Connection) => Promise<T>): Promise<T> {
    return this.use((connection) => connection.transaction(opening, () => work(connection)))
  }
}
