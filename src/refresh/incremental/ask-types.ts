import { type Column, describeCollated } from '../../postgres/catalog/describe.js'
import type { Connection } from '../../postgres/connection.js'
import { sqlStateOf } from '../../postgres/database-error.js'
import { type Sql, sql } from '../../sql/fragment.js'
import { Obstacle } from '../../sql/shape/shape.js'

const guess: Column = { name: '', type: 'integer' }

/** Runs work that computes only, but needs the types of some expressions. It is run again until it has asked for none that is new. */
export class TypeAsker {
  readonly #known = new Map<string, Column | undefined>()

  constructor(readonly connection: Connection) {}

  async run<T>(work: (typeOf: (probe: Sql) => Column) => T): Promise<T> {
    const asked = new Map<string, Sql>()
    const typeOf = (probe: Sql): Column => {
      if (!this.#known.has(probe.text)) return asked.set(probe.text, probe) && guess
      const column = this.#known.get(probe.text)
      if (!column) throw new Obstacle('the server cannot give the type of a part of it')
      return column
    }
    try {
      const result = work(typeOf)
      if (asked.size === 0) return result
    } catch (error) {
      if (asked.size === 0 || !(error instanceof Obstacle)) throw error
    }
    await this.#ask([...asked.values()])
    return this.run(work)
  }

  /** All at once, and by halves where the server refuses one. */
  async #ask(probes: readonly Sql[]): Promise<void> {
    const query = sql`select ${probes.map((probe) => sql`(${probe})`)}`
    const columns = await this.connection
      .attempt(() => describeCollated(this.connection, query))
      .catch((error) => (/^(42|22|0A|54)/.test(sqlStateOf(error)) ? undefined : Promise.reject(error)))
    if (columns || probes.length === 1) {
      for (const [at, { text }] of probes.entries()) this.#known.set(text, columns?.[at])
      return
    }
    await this.#ask(probes.slice(0, probes.length >> 1))
    await this.#ask(probes.slice(probes.length >> 1))
  }
}
