import type { Counts } from '../../events/outcome.js'
import { datasetOf, relationKey } from '../../graph/dataset-of.js'
import { type Node, sqlOf } from '../../graph/graph.js'
import { companionsOf, type Layout, relationsOf, tableOf } from '../../plan/layout.js'
import type { Existing } from '../../plan/plan-input.js'
import { type Relation, readRelations } from '../../postgres/catalog/relations.js'
import { listTarget } from '../../sources/files/files-source.js'
import { rowsVersion } from '../../sources/input-tables.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { digest } from '../../sql/fit-name.js'
import { join } from '../../sql/fragment.js'
import type { ParsedSql } from '../../sql/parsed-sql.js'
import type { Reference } from '../../sql/references.js'
import { fingerprintOf } from '../../state/fingerprint.js'
import { existingAmong, readExisting } from '../describe/read-existing.js'
import type { Listener } from '../listener.js'
import { outsideVersion } from './outside-version.js'
import { hasFixedTypes, repeatability } from './repeatable-sql.js'

/** Tells, within one transaction, whether a dataset without change logs still holds what its query would give. */
export class Freshness {
  readonly #contents = new Map<string, unknown>()
  readonly #written = new Set<string>()
  readonly #rewritten = new Map<string, Record<'valid' | 'quarantined', number>>()
  #atStart: readonly Relation[] | undefined

  constructor(
    readonly snapshot: Snapshot,
    readonly rebuilt: ReadonlySet<string>,
    readonly warn: Listener['warn'],
  ) {}

  /**
   * A digest of the definition and of all that it reads. Undefined where Sluice cannot vouch for some of that, or would have
   * to scan more than `budget` bytes of a table from outside.
   */
  async inputsOf(node: Node, budget = Number.POSITIVE_INFINITY): Promise<string | undefined> {
    return node.refresh && this.#digestOf(node, budget)
  }

  async isUpToDate(node: Node, inputs: string): Promise<boolean> {
    const state = this.snapshot.states.get(node.name)
    if (!state?.active || this.rebuilt.has(node.name) || !state.freshness?.startsWith(inputs)) return false
    return state.freshness === (await this.of(state.layout, inputs))
  }

  /** Call before a dataset runs. */
  forget(dataset: string): void {
    const { layout } = this.snapshot.states.get(dataset) ?? {}
    for (const each of layout ? [layout, ...companionsOf(layout)] : []) this.#contents.delete(relationKey(each))
    this.#written.add(dataset)
  }

  /** Call once a dataset has run. Where all its rows are new, one of each part stands for the rest, which saves a scan. */
  note(layout: Layout, counts: Counts | undefined): void {
    const { kind, partitionColumn } = layout
    if (counts && counts.upsertedRows === undefined && kind === 'materialized_view' && !partitionColumn)
      this.#rewritten.set(relationKey(layout), { valid: counts.outputRows, quarantined: counts.quarantinedRows })
  }

  /** What to remember of a dataset that has just been made from `inputs`. */
  async of(layout: Layout, inputs: string): Promise<string | undefined> {
    const contents: unknown[] = []
    for (const each of [layout, ...companionsOf(layout)]) contents.push(await this.#contentsOf(each))
    return contents.includes(undefined)
      ? undefined
      : `${inputs}:${digest(layout.cdc ? contents : contents[0]).slice(0, 32)}`
  }

  async #digestOf(node: Node, budget: number): Promise<string | undefined> {
    const { connection, graph, verdicts } = this.snapshot
    const { obstacle, labels } = await repeatability(
      connection,
      sqlOf(node).map(({ tree }) => tree.select),
      verdicts,
    )
    if (obstacle) return undefined
    const parts: unknown[] = [fingerprintOf(graph, node), ...(labels ? [labels] : [])]
    for (const parsed of sqlOf(node)) {
      for (const reference of parsed.references) {
        const part = await this.#read(node, parsed, reference, budget)
        if (part === undefined) return undefined
        parts.push(part)
      }
    }
    return digest(parts).slice(0, 32)
  }

  async #read(reader: Node, { mentions }: ParsedSql, reference: Reference, budget: number): Promise<unknown> {
    const { graph, states } = this.snapshot
    const { target } = reference
    if (target.kind === 'files') {
      const files: [unknown, string | undefined][] = []
      for (const file of await listTarget(graph, reader, target, (message) => this.warn(reader, message)))
        files.push([mentions.has('_metadata') ? file : [file.name, file.partitions], await file.content.version(file)])
      return files.some(([, version]) => version === undefined) ? undefined : files
    }
    const { node, part } = datasetOf(graph, reference) ?? {}
    if (!node) return outsideVersion(this.snapshot, target, budget)
    const state = states.get(node.name)
    if (state?.layout.kind !== node.kind) return undefined
    if (node.kind !== 'view')
      return this.#contentsOf((part === 'quarantined' && state.layout.cdc?.quarantined) || state.layout)
    const inputs = state.fingerprint === fingerprintOf(graph, node) ? await this.#digestOf(node, budget) : undefined
    return inputs && [inputs, (await readExisting(this.snapshot.connection, state.layout))?.relations.valid.viewText]
  }

  async #contentsOf(layout: Layout): Promise<unknown> {
    const key = relationKey(layout)
    if (this.#contents.has(key)) return this.#contents.get(key)
    const existing = layout.distributeBy ? undefined : await this.#existing(layout)
    if (!existing || (layout.quarantine && !existing.relations.quarantined)) return undefined
    if (!(await hasFixedTypes(this.snapshot.connection, layout.columns, this.snapshot.verdicts))) return undefined
    const current = this.snapshot.beside.get(layout.dataset ?? '')?.tables ?? layout
    const parts = layout.quarantine ? (['valid', 'quarantined'] as const) : (['valid'] as const)
    const scans = parts.map((part) => rowsVersion(tableOf(current, part), this.#rewritten.get(key)?.[part]))
    const shapes = Object.values(existing.relations).map(({ columns, indexes, referencedBy }) => [
      columns,
      indexes.filter((name) => layout.indexes.some((own) => own.name === name)).sort(),
      referencedBy,
    ])
    const contents = [shapes, await this.snapshot.connection.rows(join(scans, '\nunion all\n'))]
    this.#contents.set(key, contents)
    return contents
  }

  /** The catalog is asked once for all the datasets, and again only for those that have run. */
  async #existing(layout: Layout): Promise<Existing | undefined> {
    const { connection, states } = this.snapshot
    if (layout.dataset === undefined || this.#written.has(layout.dataset))
      return readExisting(this.snapshot.connection, layout)
    this.#atStart ??= await readRelations(
      connection,
      // Reading a view's definition locks its tables, which a job beside this one may be swapping.
      [...states.values()].flatMap(({ layout }) =>
        layout.kind === 'view' || layout.inlined ? [] : relationsOf(layout),
      ),
    )
    return existingAmong(this.#atStart, layout)
  }
}
