import { companionsOf, type Layout, relationsOf } from '../plan/layout.js'
import { sameName } from '../postgres/catalog/relations.js'
import { readTableFacts, type TableFacts } from '../postgres/catalog/table-facts.js'
import type { Connection } from '../postgres/connection.js'
import { digest } from '../sql/fit-name.js'
import type { Sql } from '../sql/fragment.js'
import { qualified, type RelationName, sql } from '../sql/fragment.js'
import { type ChangeLog, readLogs } from './change-log/read-log.js'

/** What one transaction knows of the tables that its datasets read whole. Each thing is asked once. */
export class InputTables {
  readonly #facts = new Map<string, TableFacts>()
  readonly #logs = new Map<string, ChangeLog>()
  readonly #versions = new Map<string, string>()

  constructor(
    readonly connection: Connection,
    readonly privateSchema: string,
    readonly hasCitus: boolean,
  ) {}

  /** By the names as they are written. One that finds nothing is left out. */
  async find(names: readonly string[]): Promise<Map<string, TableFacts>> {
    const unknown = [...new Set(names)].filter((name) => !this.#facts.has(name))
    const found = unknown.length > 0 ? await readTableFacts(this.connection, unknown, this.hasCitus) : []
    for (const [name, facts] of found) this.#facts.set(name, facts).set(qualified(facts).text, facts)
    return new Map(
      names.flatMap((name) => (this.#facts.has(name) ? [[name, this.#facts.get(name) as TableFacts] as const] : [])),
    )
  }

  /** Undefined where there is no such table. */
  async logOf(table: RelationName): Promise<ChangeLog | undefined> {
    return (await this.logsOf([table]))[0]
  }

  /** The same for many tables, which is far quicker than asking for each. */
  async logsOf(tables: readonly RelationName[]): Promise<(ChangeLog | undefined)[]> {
    const names = tables.map((table) => qualified(table).text)
    const unknown = [...(await this.find(names))].filter(([name]) => !this.#logs.has(name))
    const logs = await readLogs(
      this.connection,
      this.privateSchema,
      unknown.map(([, facts]) => facts),
    )
    for (const [at, [name]] of unknown.entries()) this.#logs.set(name, logs[at] as ChangeLog)
    return names.map((name) => this.#logs.get(name))
  }

  /** Changes with any write to a table that has no log. It takes one scan. */
  async versionOf(table: TableFacts): Promise<string> {
    const name = qualified(table).text
    if (!this.#versions.has(name))
      this.#versions.set(
        name,
        digest([table.signature, await this.connection.rows(rowsVersion(qualified(table)))]).slice(0, 32),
      )
    return this.#versions.get(name) as string
  }

  forgetLog(table: RelationName): void {
    this.#logs.delete(qualified(table).text)
  }

  /** Call once a dataset has run. A view's definition may have changed with it. */
  forget(layout: Layout): void {
    const written = [layout, ...companionsOf(layout)].flatMap((each) => relationsOf({ ...each, quarantine: true }))
    for (const [name, facts] of this.#facts) {
      if (facts.kind !== 'v' && !written.some((each) => sameName(each, facts))) continue
      for (const known of [this.#facts, this.#logs, this.#versions]) known.delete(name)
    }
  }
}

/**
 * Each row carries the id of the transaction that wrote it, so their count and sum change with any write. That needs neither
 * a trigger nor the server's statistics, which lag. `writtenAtOnce` is the number of rows, where one statement wrote all.
 */
export function rowsVersion(table: Sql, writtenAtOnce?: number): Sql {
  if (!writtenAtOnce) return sql`select count(*), sum(hash_array(array[xmin]))::text from ${table}`
  return sql`(select ${writtenAtOnce}::bigint as count, (${writtenAtOnce}::bigint * hash_array(array[xmin]))::text as sum from ${table} limit 1)`
}
