import { placeOf } from '../../definition/check-dataset.js'
import { Problems } from '../../definition/problems.js'
import { datasetOf } from '../../graph/dataset-of.js'
import type { Flow, Node } from '../../graph/graph.js'
import { withUpstream } from '../../graph/selection.js'
import { isInlined } from '../../graph/streams.js'
import { boundRule } from '../../plan/judge/bound-rule.js'
import { outputShaper } from '../../plan/judge/shape-output.js'
import { type DescribedQuery, unionByName } from '../../plan/judge/union-by-name.js'
import { workingName } from '../../plan/layout.js'
import type { InlinedPlan } from '../../plan/plan-inlined-view.js'
import { planInlinedView } from '../../plan/plan-inlined-view.js'
import type { BoundRule, Existing, Rows } from '../../plan/plan-input.js'
import { asScript } from '../../plan/script.js'
import { type Column, describeCollated, describePrefix } from '../../postgres/catalog/describe.js'
import { inDataset } from '../../postgres/dataset-error.js'
import type { DatasetStreams } from '../../sources/dataset-streams.js'
import { findSource } from '../../sources/find-source.js'
import type { SourceRead, SourceUse } from '../../sources/source.js'
import { standInFor } from '../../sources/source.js'
import { bind, bindExpression } from '../../sql/bind.js'
import { qualified } from '../../sql/fragment.js'
import type { ParsedSql } from '../../sql/parsed-sql.js'
import type { Reference } from '../../sql/references.js'
import type { SourceText } from '../../sql/source-text.js'
import { locate, type Surroundings } from '../explain-failure.js'
import { checkRules, type RuleInSql } from './check-rules.js'
import type { Locator, Resolved } from './describe-query.js'
import { describePostgres } from './describe-query.js'
import { refuseAggregates } from './refuse-aggregates.js'
import { describeSpark, ruleInPostgres } from './spark/describe-spark.js'
import { withSparkTypes } from './spark/spark-types.js'

export interface DescribedRows {
  readonly rows: Rows
  readonly surroundings: Surroundings
}

/** A view of a stream, as part of one flow. */
export interface InlinedView extends DescribedRows {
  readonly plan: InlinedPlan
}

/** All that a dataset reads. Each list is in the order in which its entries have to be made. */
export interface Inputs {
  readonly sources: SourceRead[]
  readonly views: InlinedView[]
}

/** How one dataset reads. The views of streams that are part of it read through the same. */
export interface Reading extends Omit<SourceUse, 'number'>, Inputs {
  readonly reader: Node
  readonly streams?: DatasetStreams
  /** The reads that have been staged already, by their numbers. */
  readonly staged?: ReadonlyMap<number, SourceRead>
}

/** Puts a dataset's inputs into its SQL, and has the server check the result. It writes nothing. */
export class RowDescriber {
  constructor(
    readonly reading: Reading,
    readonly node = reading.reader,
  ) {}

  /** `kept` is a table whose earlier rows stay, and `partOf` the flow that an inlined view is part of. `given` lacks the `known` columns. */
  async describe(
    flows: readonly Flow[],
    { known = [], kept, partOf }: { known?: readonly Column[]; kept?: Existing; partOf?: Flow } = {},
  ): Promise<DescribedRows & { readonly given: readonly Column[] }> {
    const described: DescribedQuery[] = []
    for (const flow of flows) described.push(await this.#query(flow.query, partOf ?? flow))
    const given = described.flatMap(({ columns }) => columns)
    const { query, columns } = unionByName(this.node, described, known)
    return { ...(await this.withRules({ query, columns: withSparkTypes(columns, given) }, flows.length, kept)), given }
  }

  async withRules(
    { query, columns }: DescribedQuery,
    flowCount: number,
    kept: Existing | undefined,
  ): Promise<DescribedRows> {
    const { node } = this
    const rules: RuleInSql[] = []
    const probes: RuleInSql[] = []
    const problems = new Problems()
    for (const expectation of node.expectations) {
      const { lookup } = expectation
      const own = await this.#resolve(expectation.condition)
        .then((resolved) => ruleInPostgres(this.reading.snapshot, resolved, expectation.rowName, columns))
        .catch((error) => problems.add(error))
      if (!own) continue
      const joined = lookup && (await this.#resolve(lookup.query))
      for (const [list, which] of [
        [rules, 'real'],
        [probes, 'probe'],
      ] as const) {
        const bound = bindExpression(own.parsed, own[which])
        const lookupQuery = lookup && joined && bind(lookup.query, joined[which]).sql
        list.push({
          expectation,
          bound,
          rule: boundRule(expectation, bound.sql, lookupQuery, columns, which === 'real' ? kept : undefined),
        })
      }
    }
    const surroundings = this.#surroundings(columns)
    await checkRules(this.reading.snapshot.connection, node, columns, probes, surroundings).catch((error) =>
      problems.add(error),
    )
    problems.throwIfAny()
    const those = (whole: boolean): BoundRule[] =>
      rules.filter(({ expectation }) => whole === (expectation.wholeDataset === true)).map(({ rule }) => rule)
    return {
      rows: { node, query, columns, flowCount, rules: those(false), datasetRules: those(true) },
      surroundings,
    }
  }

  async #query(parsed: ParsedSql, flow: Flow): Promise<DescribedQuery> {
    const { connection, graph } = this.reading.snapshot
    await refuseAggregates(connection, graph, parsed)
    const resolved = await this.#resolve(parsed, flow)
    const located: Locator = (error: unknown, source: SourceText, prefix = describePrefix): unknown =>
      locate(error, source, prefix, parsed, this.#surroundings(this.#readableColumns()))
    const { bound, probed, columns } = parsed.spark
      ? await describeSpark(this.reading, this.node, resolved, located)
      : await describePostgres(this.reading.snapshot, resolved, located)
    const shape = outputShaper(this.node, columns, parsed.spark ? [] : bound.strays, parsed.selected)
    if (!shape) return { query: bound.sql, columns }
    const shaped = await describeCollated(connection, shape(probed.sql)).catch((error) =>
      Promise.reject(inDataset(error, placeOf(this.node, 'columns'), 1)),
    )
    return { query: shape(bound.sql), columns: withSparkTypes(shaped, columns) }
  }

  async #resolve(parsed: ParsedSql, flow?: Flow): Promise<Resolved> {
    const found = new Map<Reference, SourceRead>()
    for (const reference of parsed.references) {
      const source = await this.#read(parsed, reference, flow)
      found.set(reference, source)
      this.reading.sources.push(source)
    }
    return {
      parsed,
      reads: [...found],
      real: (reference) => found.get(reference)?.readable,
      probe: (reference) => found.get(reference)?.standIn ?? found.get(reference)?.readable,
    }
  }

  async #read(parsed: ParsedSql, reference: Reference, flow: Flow | undefined): Promise<SourceRead> {
    const { snapshot, intent, warn, reader, streams, sources, staged } = this.reading
    const dataset = datasetOf(snapshot.graph, reference)?.node
    if (dataset && isInlined(snapshot.graph, dataset)) return this.#inline(dataset, flow)
    const number = sources.length
    const ready = staged?.get(number)
    if (ready) return ready
    if (reference.stream && streams && flow) return streams.read(flow, reference, number)
    return findSource({ ...snapshot, node: reader, parsed, reference }).read({ snapshot, intent, warn, number })
  }

  async #inline(view: Node, partOf: Flow | undefined): Promise<SourceRead> {
    const { intent, reader, sources, views } = this.reading
    const described = await new RowDescriber(this.reading, view).describe(view.flows, { partOf })
    const table = qualified(workingName(reader, `view_${sources.length}`))
    const plan = planInlinedView(described.rows, table, intent.updateId)
    views.push({ ...described, plan })
    const { readable, layout, steps, afterwards } = plan
    const standIn = standInFor({ ...readable, where: undefined }, layout.columns)
    return { readable, standIn, afterwards, columns: described.rows.columns, setUp: asScript(view, steps) }
  }

  #readableColumns(): string[] {
    return this.reading.sources.flatMap(({ readable }) => readable?.visible ?? [])
  }

  #surroundings(columns: readonly (Column | string)[]): Surroundings {
    const { graph, states } = this.reading.snapshot
    const inherited = [...withUpstream(graph, [this.node.name])].flatMap(
      (name) => states.get(name)?.layout.textColumns ?? [],
    )
    return {
      columns: columns.map((column) => (typeof column === 'string' ? column : column.name)),
      tables: [...graph.tables.keys()],
      textColumns: new Map([...inherited, ...this.reading.sources.flatMap(({ textColumns }) => textColumns ?? [])]),
    }
  }
}
