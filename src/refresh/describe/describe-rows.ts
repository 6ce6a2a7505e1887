import { placeOf } from '../../definition/check-dataset.js'
import { datasetOf } from '../../graph/dataset-of.js'
import type { Flow, Node } from '../../graph/graph.js'
import { withUpstream } from '../../graph/selection.js'
import { isInlined } from '../../graph/streams.js'
import { boundRule } from '../../plan/judge/bound-rule.js'
import { outputShaper } from '../../plan/judge/shape-output.js'
import { type DescribedQuery, unionByName } from '../../plan/judge/union-by-name.js'
import type { BoundRule, Existing, Rows } from '../../plan/plan-input.js'
import { type Column, describe, describeCollated, describePrefix } from '../../postgres/catalog/describe.js'
import { datasetSource, outsideReadable } from '../../sources/dataset/dataset-source.js'
import { filesSource } from '../../sources/files/files-source.js'
import type { DatasetStreams } from '../../sources/flow-positions.js'
import type { Source } from '../../sources/source.js'
import { type BoundSql, bind, bindExpression, type Readable } from '../../sql/bind.js'
import { trusted } from '../../sql/fragment.js'
import type { ParsedSql } from '../../sql/parsed-sql.js'
import type { Reference } from '../../sql/references.js'
import type { SourceText } from '../../sql/source-text.js'
import { nextStarExcept } from '../../sql/star-except.js'
import type { Work } from '../../update/work.js'
import { inDataset, locate, type Surroundings } from '../explain-failure.js'
import { checkRules, type PreparedRule } from './check-rules.js'
import { inlinedView } from './inlined-view.js'
import { refuseAggregates } from './refuse-aggregates.js'

export interface PreparedRows {
  readonly rows: Rows
  readonly sources: readonly Source[]
  readonly surroundings: Surroundings
}

type Resolver = (reference: Reference) => Readable | undefined

/** Makes a dataset's inputs readable, puts them into its SQL, and has the server check the result. */
export class RowPreparer {
  /** `sources` is shared with the preparers of the views of streams that the dataset reads. */
  constructor(
    readonly work: Work,
    readonly node: Node,
    readonly streams?: DatasetStreams,
    readonly sources: Source[] = [],
  ) {}

  /** `reader` is the flow that an inlined view is part of. */
  async prepare(flows: readonly Flow[], known: readonly Column[], reader?: Flow): Promise<PreparedRows> {
    const { node } = this
    const described: DescribedQuery[] = []
    for (const flow of flows) described.push(await this.#query(flow.query, reader ?? flow))
    return this.withRules(
      unionByName(node, described, known),
      flows.length,
      this.streams?.node === node ? this.streams.kept : undefined,
    )
  }

  /** `kept` is a table whose earlier rows stay. */
  async withRules(
    { query, columns }: DescribedQuery,
    flowCount: number,
    kept: Existing | undefined,
  ): Promise<PreparedRows> {
    const { node, work } = this
    const rules: PreparedRule[] = []
    const probes: PreparedRule[] = []
    for (const expectation of node.expectations) {
      const { condition, lookup } = expectation
      const [own, joined] = [await this.#resolve(condition), lookup && (await this.#resolve(lookup.query))]
      for (const [list, which] of [
        [rules, 'real'],
        [probes, 'probe'],
      ] as const) {
        const bound = bindExpression(condition, own[which])
        const lookupQuery = lookup && joined && bind(lookup.query, joined[which]).sql
        list.push({
          expectation,
          bound,
          rule: boundRule(expectation, bound.sql, lookupQuery, columns, which === 'real' ? kept : undefined),
        })
      }
    }
    const surroundings = this.#surroundings(columns)
    await checkRules(work.connection, node, columns, probes, surroundings)
    const those = (whole: boolean): BoundRule[] =>
      rules.filter(({ expectation }) => whole === (expectation.wholeDataset === true)).map(({ rule }) => rule)
    return {
      rows: { node, query, columns, flowCount, rules: those(false), datasetRules: those(true) },
      sources: this.sources,
      surroundings,
    }
  }

  async #query(parsed: ParsedSql, flow: Flow): Promise<DescribedQuery> {
    const { connection } = this.work
    await refuseAggregates(this.work, parsed)
    const { real, probe } = await this.#resolve(parsed, flow)
    const [bound, probed] = await this.#expandStars(parsed, bind(parsed, real), bind(parsed, probe))
    const columns = await describeCollated(connection, probed.sql).catch((error) => {
      throw locate(error, probed.source, describePrefix, parsed, this.#surroundings(this.#readableColumns()))
    })
    const shape = outputShaper(this.node, columns, bound.strays, parsed.selected)
    if (!shape) return { query: bound.sql, columns }
    const shaped = await describeCollated(connection, shape(probed.sql)).catch((error) =>
      Promise.reject(inDataset(error, placeOf(this.node, 'columns'), 1)),
    )
    return { query: shape(bound.sql), columns: shaped }
  }

  /** Spells out each `* EXCEPT (…)`, in the query and in its stand-in alike. */
  async #expandStars(parsed: ParsedSql, real: BoundSql, probe: BoundSql): Promise<[BoundSql, BoundSql]> {
    const [star, twin] = [nextStarExcept(probe.source), nextStarExcept(real.source)]
    if (!star || !twin) return [real, probe]
    const columns = await describe(this.work.connection, star.probe).catch((error) => {
      throw locate(error, { ...probe.source, text: '' }, '', parsed, this.#surroundings([]))
    })
    const [source, probed] = [twin, star].map(({ expand }) => expand(columns.map(({ name }) => name))) as [
      SourceText,
      SourceText,
    ]
    return this.#expandStars(
      parsed,
      { ...real, source, sql: trusted(source.text) },
      { ...probe, source: probed, sql: trusted(probed.text) },
    )
  }

  async #resolve(parsed: ParsedSql, flow?: Flow): Promise<{ real: Resolver; probe: Resolver }> {
    const found = new Map<Reference, Source>()
    for (const reference of parsed.references) {
      const source = await this.#source(parsed, reference, flow)
      found.set(reference, source)
      this.sources.push(source)
    }
    return {
      real: (reference) => found.get(reference)?.readable,
      probe: (reference) => found.get(reference)?.standIn ?? found.get(reference)?.readable,
    }
  }

  async #source(parsed: ParsedSql, reference: Reference, flow: Flow | undefined): Promise<Source> {
    const { work, streams, sources } = this
    const node = streams?.node ?? this.node
    const { target } = reference
    const table = datasetOf(work.graph, reference)
    if (table && isInlined(work.graph, table.node)) {
      const inner = await new RowPreparer(work, table.node, streams, sources).prepare(table.node.flows, [], flow)
      return inlinedView(work, inner, node, sources.length)
    }
    if (reference.stream && streams && flow) return streams.read(flow, parsed, reference, sources.length)
    if (target.kind === 'files')
      return filesSource(work, {
        node,
        target,
        position: this.sources.length,
        withMetadata: parsed.mentions.has('_metadata'),
      })
    if (table) return datasetSource(work, table)
    // Other names stay as they are, unless a catalog stands before them, which PostgreSQL would refuse.
    const hasCatalog = 'catalogname' in reference.node
    return { readable: target.ignoresCase || hasCatalog ? outsideReadable(work, target) : undefined }
  }

  #readableColumns(): string[] {
    return this.sources.flatMap(({ readable }) => readable?.visible ?? [])
  }

  #surroundings(columns: readonly (Column | string)[]): Surroundings {
    const { graph, states } = this.work
    const inherited = [...withUpstream(graph, [this.node.name])].flatMap(
      (name) => states.get(name)?.layout.textColumns ?? [],
    )
    return {
      columns: columns.map((column) => (typeof column === 'string' ? column : column.name)),
      tables: [...graph.tables.keys()],
      textColumns: new Map([...inherited, ...this.sources.flatMap(({ textColumns }) => textColumns ?? [])]),
    }
  }
}
