import type { Socket } from 'node:net'
import { pipeline } from 'node:stream/promises'
import type { Client, FieldDef, QueryResult } from 'pg'
import { SluiceError } from '../definition/sluice-error.js'
import { join, type Sql, sql, statementsOf } from '../sql/fragment.js'
import { startCanceling } from './cancel-request.js'
import { fromDriverError } from './database-error.js'
import { type Probe, silence } from './silence.js'

export interface Result<Row> {
  readonly rows: Row[]
  readonly rowCount: number
  readonly fields: readonly FieldDef[]
  readonly command: string
}

const asText = (text: string): string => text
const parsers: Readonly<Record<number, (text: string) => unknown>> = {
  16: (text) => text === 't',
  20: Number,
  21: Number,
  23: Number,
  26: Number,
  700: Number,
  701: Number,
  114: JSON.parse,
  3802: JSON.parse,
}
// Given with every query, since an application may have changed the driver's global parsers.
const ownTypes = { getTypeParser: (oid: number) => parsers[oid] ?? asText }
const textTypes = { getTypeParser: () => asText }

/** One session. Errors come out as SluiceErrors, and an abort cancels the running statement on the server. */
export class Connection {
  signal: AbortSignal | undefined
  /** Citus sends a change of a distributed table on to its workers with all the text that came in the same message. */
  oneStatementAtATime = false
  /** Goes at the end of each transaction's opening. */
  mark: Sql | undefined
  /** Has the last word on each commit, by throwing. */
  beforeCommit: ((connection: Connection) => Promise<void>) | undefined
  afterClose: (() => void) | undefined
  /** The statements that have been sent and not answered. */
  readonly #pending: { text: string; isOurTurn?: () => boolean }[] = []
  readonly #closing = new AbortController()
  #silent = false
  #broken = false
  #inTransaction = false
  #closed = false
  readonly #onError = (): void => {
    this.#broken = true
  }

  constructor(
    readonly client: Client,
    readonly release: (broken: boolean) => Promise<void>,
    probe?: Probe,
  ) {
    client.on('error', this.#onError)
    if (probe) this.#watch(probe)
  }

  get broken(): boolean {
    return this.#broken
  }

  /** Of several statements, the last one's result. */
  async query<Row = never>(statement: Sql): Promise<Result<Row>> {
    const statements = this.oneStatementAtATime ? statementsOf(statement) : []
    for (const { text } of statements.slice(0, -1)) await this.#send({ text })
    return this.#send({ text: (statements.at(-1) ?? statement).text, types: ownTypes })
  }

  async rows<Row>(statement: Sql): Promise<Row[]> {
    return (await this.query<Row>(statement)).rows
  }

  /** Rows as lists of the server's own text, so that nothing is rounded and equal column names do not collide. */
  async textRows(statement: Sql): Promise<Result<(string | null)[]>> {
    return this.#send({ text: statement.text, types: textTypes, rowMode: 'array' })
  }

  async copyFrom(statement: Sql, data: AsyncIterable<string | Buffer>): Promise<void> {
    const { from } = (await import('pg-copy-streams')).default
    let failure: { error: unknown } | undefined
    let reading = false
    // The COPY is ended in good order even when the source fails, so that the session stays usable.
    async function* guarded(): AsyncGenerator<string | Buffer> {
      try {
        reading = true
        for await (const chunk of data) {
          reading = false
          yield chunk
          reading = true
        }
      } catch (error) {
        failure = { error }
      }
      reading = false
    }
    const pending = { text: statement.text, isOurTurn: () => reading }
    await this.#cancelable(pending, () => pipeline(guarded(), this.client.query(from(statement.text))))
    if (failure) throw failure.error
  }

  /** `opening` is BEGIN, and what follows it. */
  async begin(opening: readonly Sql[]): Promise<void> {
    this.#inTransaction = true
    await this.query(join(this.mark ? [...opening, this.mark] : opening, ';\n'))
  }

  async commit(): Promise<void> {
    await this.beforeCommit?.(this)
    this.signal?.throwIfAborted()
    const { command } = await this.uninterrupted(() => this.query(sql`commit`))
    this.#inTransaction = false
    if (command !== 'COMMIT') throw new SluiceError('DATABASE_ERROR', 'the server rolled the transaction back')
  }

  /** Never throws, so that it cannot hide the error that called for it. */
  async rollback(): Promise<void> {
    if (!this.#inTransaction || this.#broken) return
    await this.uninterrupted(() => this.query(sql`rollback`)).catch(this.#onError)
    this.#inTransaction = false
  }

  /** Runs `work` in a transaction of its own. */
  async transaction<T>(opening: readonly Sql[], work: () => Promise<T>): Promise<T> {
    try {
      await this.begin(opening)
      const result = await work()
      await this.commit()
      return result
    } finally {
      await this.rollback()
    }
  }

  /** Runs `work` so that its failure leaves the transaction usable. */
  async attempt<T>(work: () => Promise<T>): Promise<T> {
    await this.query(sql`savepoint sluice`)
    try {
      const result = await work()
      await this.query(sql`release sluice`)
      return result
    } catch (error) {
      if (!this.#broken) await this.query(sql`rollback to sluice; release sluice`).catch(() => {})
      throw error
    }
  }

  async uninterrupted<T>(work: () => Promise<T>): Promise<T> {
    const { signal } = this
    this.signal = undefined
    try {
      return await work()
    } finally {
      this.signal = signal
    }
  }

  /** Cuts the socket. A statement that is waiting for its answer fails. */
  sever(): void {
    this.#broken = true
    this.client.connection.stream.destroy()
  }

  async close(): Promise<void> {
    if (this.#closed) return
    this.#closed = true
    await this.rollback()
    this.#closing.abort()
    if (this.#broken) this.sever()
    await this.release(this.#broken)
    this.afterClose?.()
    // Not earlier: the server may end the session while the goodbye is on its way.
    if (!this.#broken) this.client.off('error', this.#onError)
  }

  async #send<Row>(config: { text: string; [setting: string]: unknown }): Promise<Result<Row>> {
    const all = await this.#cancelable<QueryResult | QueryResult[]>(config, () => this.client.query(config))
    const { rows, rowCount, fields, command } = [all].flat().at(-1) as QueryResult
    return { rows, rowCount: rowCount ?? 0, fields, command }
  }

  async #cancelable<T>(pending: { text: string }, work: () => Promise<T>): Promise<T> {
    const { signal } = this
    signal?.throwIfAborted()
    let stopCanceling: (() => Promise<void>) | undefined
    const cancel = (): void => {
      stopCanceling = startCanceling(this.client, () => this.sever())
    }
    signal?.addEventListener('abort', cancel, { once: true })
    this.#pending.push(pending)
    try {
      return await work()
    } catch (cause) {
      const error = fromDriverError(this.#silent ? new Error('it went silent') : cause)
      if (error.code === 'CONNECTION_FAILED') this.#broken = true
      throw signal?.aborted ? signal.reason : error
    } finally {
      this.#pending.splice(this.#pending.indexOf(pending), 1)
      signal?.removeEventListener('abort', cancel)
      if (stopCanceling) {
        // A late cancel request could hit the session's next user.
        this.#broken = true
        await stopCanceling()
      }
    }
  }

  #watch(probe: Probe): void {
    const awaited = (): string | undefined => (this.#pending[0]?.isOurTurn?.() ? undefined : this.#pending[0]?.text)
    const traffic = (): number => {
      const { bytesRead, bytesWritten, writableLength } = this.client.connection.stream as Socket
      return bytesRead + bytesWritten - writableLength
    }
    silence({ awaited, traffic }, probe, this.#closing.signal).then(
      () => {
        this.#silent = true
        this.sever()
      },
      () => {},
    )
  }
}
