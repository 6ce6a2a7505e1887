import { versionOf } from '../../files/bytes/file-version.js'
import { datasetOf } from '../../graph/dataset-of.js'
import { type Node, sqlOf } from '../../graph/graph.js'
import { type Layout, relationsOf, tableOf } from '../../plan/layout.js'
import type { Existing } from '../../plan/plan-input.js'
import { type Relation, readRelations } from '../../postgres/catalog/relations.js'
import { listTarget } from '../../sources/files/files-source.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { digest } from '../../sql/fit-name.js'
import { join, sql } from '../../sql/fragment.js'
import type { ParsedSql } from '../../sql/parsed-sql.js'
import type { Reference } from '../../sql/references.js'
import { fingerprintOf } from '../../state/fingerprint.js'
import { existingAmong, readExisting } from '../describe/read-existing.js'
import type { Listener } from '../listener.js'
import { hasFixedTypes, isRepeatable } from './repeatable-sql.js'

/** Tells, within one transaction, whether a materialized view still holds what its query would give. */
export class Freshness {
  readonly #contents = new Map<string, unknown>()
  readonly #verdicts = new Map<string, boolean>()
  readonly #written = new Set<string>()
  #atStart: readonly Relation[] | undefined

  constructor(
    readonly snapshot: Snapshot,
    readonly rebuilt: ReadonlySet<string>,
    readonly warn: Listener['warn'],
  ) {}

  /** A digest of the definition and of all that it reads. Undefined where Sluice cannot vouch for some of that. */
  async inputsOf(node: Node): Promise<string | undefined> {
    if (node.kind !== 'materialized_view' || !this.#readsOnlyItsOwn(node)) return undefined
    return this.#digestOf(node)
  }

  async isUpToDate(node: Node, inputs: string): Promise<boolean> {
    const state = this.snapshot.states.get(node.name)
    if (!state?.active || this.rebuilt.has(node.name) || !state.freshness?.startsWith(inputs)) return false
    return state.freshness === (await this.of(state.layout, inputs))
  }

  /** Call before a dataset runs. */
  forget(dataset: string): void {
    this.#contents.delete(dataset)
    this.#written.add(dataset)
  }

  /** What to remember of a dataset that has just been made from `inputs`. */
  async of(layout: Layout, inputs: string): Promise<string | undefined> {
    const contents = await this.#contentsOf(layout)
    return contents ? `${inputs}:${digest(contents).slice(0, 32)}` : undefined
  }

  #readsOnlyItsOwn(node: Node): boolean {
    return sqlOf(node).every(({ references }) =>
      references.every((reference) => {
        const source = datasetOf(this.snapshot.graph, reference)?.node
        return source ? source.kind !== 'view' || this.#readsOnlyItsOwn(source) : reference.target.kind === 'files'
      }),
    )
  }

  async #digestOf(node: Node): Promise<string | undefined> {
    const { connection, graph } = this.snapshot
    if (!(await isRepeatable(connection, sqlOf(node), this.#verdicts))) return undefined
    const parts: unknown[] = [fingerprintOf(graph, node)]
    for (const parsed of sqlOf(node)) {
      for (const reference of parsed.references) parts.push(await this.#read(node, parsed, reference))
    }
    return parts.includes(undefined) ? undefined : digest(parts).slice(0, 32)
  }

  async #read(reader: Node, { mentions }: ParsedSql, reference: Reference): Promise<unknown> {
    const { graph, states } = this.snapshot
    const { target } = reference
    if (target.kind === 'files') {
      const files: [unknown, string | undefined][] = []
      for (const file of await listTarget(graph, reader, target, (message) => this.warn(reader, message)))
        files.push([mentions.has('_metadata') ? file : [file.name, file.partitions], await versionOf(file)])
      return files.some(([, version]) => version === undefined) ? undefined : files
    }
    const { node, part } = datasetOf(graph, reference) ?? {}
    const state = node && states.get(node.name)
    if (!node || state?.layout.kind !== node.kind) return undefined
    if (node.kind !== 'view')
      return this.#contentsOf((part === 'quarantined' && state.layout.cdc?.quarantined) || state.layout)
    const inputs = state.fingerprint === fingerprintOf(graph, node) ? await this.#digestOf(node) : undefined
    return inputs && [inputs, (await readExisting(this.snapshot.connection, state.layout))?.relations.valid.viewText]
  }

  /**
   * Each row carries the id of the transaction that wrote it, so their count and sum change with any write, a user's
   * own too. That takes one scan, and needs neither a trigger nor the server's statistics, which lag.
   */
  async #contentsOf(layout: Layout): Promise<unknown> {
    if (this.#contents.has(layout.name)) return this.#contents.get(layout.name)
    const existing = layout.distributeBy ? undefined : await this.#existing(layout)
    if (!existing || (layout.quarantine && !existing.relations.quarantined)) return undefined
    if (!(await hasFixedTypes(this.snapshot.connection, layout.columns, this.#verdicts))) return undefined
    const current = this.snapshot.beside.get(layout.name)?.tables ?? layout
    const parts = layout.quarantine ? (['valid', 'quarantined'] as const) : (['valid'] as const)
    const scans = parts.map(
      (part) => sql`select count(*), sum(hash_array(array[xmin]))::text from ${tableOf(current, part)}`,
    )
    const shapes = Object.values(existing.relations).map(({ columns, indexes, referencedBy }) => [
      columns,
      indexes.filter((name) => layout.indexes.some((own) => own.name === name)).sort(),
      referencedBy,
    ])
    const contents = [shapes, await this.snapshot.connection.rows(join(scans, '\nunion all\n'))]
    this.#contents.set(layout.name, contents)
    return contents
  }

  /** The catalog is asked once for all the datasets, and again only for those that have run. */
  async #existing(layout: Layout): Promise<Existing | undefined> {
    const { connection, states } = this.snapshot
    if (this.#written.has(layout.name) || !states.has(layout.name))
      return readExisting(this.snapshot.connection, layout)
    this.#atStart ??= await readRelations(
      connection,
      // Reading a view's definition locks its tables, which a job beside this one may be swapping.
      [...states.values()].flatMap(({ layout }) => (layout.kind === 'view' ? [] : relationsOf(layout))),
    )
    return existingAmong(this.#atStart, layout)
  }
}
