import { checksumOf } from '../files/file-read.js'
import { datasetOf } from '../graph/dataset-of.js'
import { type Node, sqlOf } from '../graph/graph.js'
import { type Layout, tableOf } from '../plan/layout.js'
import { digest } from '../sql/fit-name.js'
import { join, sql } from '../sql/fragment.js'
import type { ParsedSql } from '../sql/parsed-sql.js'
import type { Reference } from '../sql/references.js'
import { fingerprintOf } from './dataset-state.js'
import { listTarget } from './files-source.js'
import { readExisting } from './read-existing.js'
import { isRepeatable } from './repeatable-sql.js'
import type { Work } from './work.js'

/** Tells, within one transaction, whether a materialized view still holds what its query would give. */
export class Freshness {
  readonly #contents = new Map<string, unknown>()

  constructor(readonly work: Work) {}

  /** A digest of the definition and of all that it reads. Undefined where Sluice cannot vouch for some of that. */
  async inputsOf(node: Node): Promise<string | undefined> {
    if (node.kind !== 'materialized_view' || !this.#readsOnlyItsOwn(node)) return undefined
    return this.#digestOf(node)
  }

  async isUpToDate(node: Node, inputs: string): Promise<boolean> {
    const state = this.work.states.get(node.name)
    if (!state?.active || this.work.rebuilt.has(node.name) || !state.freshness?.startsWith(inputs)) return false
    return state.freshness === (await this.of(state.layout, inputs))
  }

  /** What to remember of a dataset that has just been made from `inputs`. */
  async of(layout: Layout, inputs: string): Promise<string | undefined> {
    this.#contents.delete(layout.name)
    const contents = await this.#contentsOf(layout)
    return contents ? `${inputs}:${digest(contents).slice(0, 32)}` : undefined
  }

  #readsOnlyItsOwn(node: Node): boolean {
    return sqlOf(node).every(({ references }) =>
      references.every((reference) => {
        const source = datasetOf(this.work.graph, reference)?.node
        return source ? source.kind !== 'view' || this.#readsOnlyItsOwn(source) : reference.target.kind === 'files'
      }),
    )
  }

  async #digestOf(node: Node): Promise<string | undefined> {
    const { connection, graph } = this.work
    if (!(await isRepeatable(connection, sqlOf(node)))) return undefined
    const parts: unknown[] = [fingerprintOf(graph, node)]
    for (const parsed of sqlOf(node)) {
      for (const reference of parsed.references) parts.push(await this.#read(node, parsed, reference))
    }
    return parts.includes(undefined) ? undefined : digest(parts).slice(0, 32)
  }

  async #read(reader: Node, { mentions }: ParsedSql, reference: Reference): Promise<unknown> {
    const { graph, states } = this.work
    const { target } = reference
    if (target.kind === 'files') {
      const files: unknown[] = []
      for (const file of await listTarget(this.work, { node: reader, target }))
        files.push([mentions.has('_metadata') ? file : [file.name, file.partitions], await checksumOf(file)])
      return files
    }
    const node = datasetOf(graph, reference)?.node
    const state = node && states.get(node.name)
    if (!node || state?.layout.kind !== node.kind) return undefined
    if (node.kind !== 'view') return this.#contentsOf(state.layout)
    const inputs = state.fingerprint === fingerprintOf(graph, node) ? await this.#digestOf(node) : undefined
    return inputs && [inputs, (await readExisting(this.work, state.layout))?.relations.valid.viewText]
  }

  /**
   * Each row carries the id of the transaction that wrote it, so their count and sum change with any write, a user's
   * own too. That takes one scan, and needs neither a trigger nor the server's statistics, which lag.
   */
  async #contentsOf(layout: Layout): Promise<unknown> {
    if (this.#contents.has(layout.name)) return this.#contents.get(layout.name)
    const existing = layout.distributeBy ? undefined : await readExisting(this.work, layout)
    if (!existing || (layout.quarantine && !existing.relations.quarantined)) return undefined
    const current = this.work.beside.get(layout.name)?.tables ?? layout
    const parts = layout.quarantine ? (['valid', 'quarantined'] as const) : (['valid'] as const)
    const scans = parts.map(
      (part) => sql`select count(*), sum(hash_array(array[xmin]))::text from ${tableOf(current, part)}`,
    )
    const shapes = Object.values(existing.relations).map(({ columns, indexes, referencedBy }) => [
      columns,
      indexes.filter((name) => layout.indexes.some((own) => own.name === name)).sort(),
      referencedBy,
    ])
    const contents = [shapes, await this.work.connection.rows(join(scans, '\nunion all\n'))]
    this.#contents.set(layout.name, contents)
    return contents
  }
}
