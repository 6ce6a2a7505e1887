import type { Dataset, DatasetKind, DatasetOptions, Refresh } from '../definition/dataset.js'
import type { Origin } from '../definition/origin.js'
import type { Params, Pipeline } from '../definition/pipeline.js'
import type { RuleTable } from '../definition/rule.js'
import type { SluiceError } from '../definition/sluice-error.js'
import type { Dialect } from '../definition/sql-slice.js'
import { type Expectation, type RuleSettings, ruleSetsOf } from '../rules/expectation.js'
import { isRuleTable } from '../rules/rule-sources.js'
import type { RelationName, Sql } from '../sql/fragment.js'
import type { ParsedSql } from '../sql/parsed-sql.js'
import type { WrittenSql } from '../sql/written-sql.js'
import type { Changes } from './changes.js'

/** A query that writes to a dataset. */
export interface Flow {
  readonly name: string
  /** The query as the user wrote it. */
  readonly text: string
  readonly written: WrittenSql
  /** Where USE SCHEMA has said which one a bare name is in. */
  readonly usedSchema?: string
  readonly query: ParsedSql
  readonly once: boolean
  /** Whether `stream(…)` was put around the one table that it reads. */
  readonly impliedStream: boolean
}

/** A dataset whose options are checked and whose SQL is parsed. */
export interface Node {
  /** What results and the log call it: `orders`, or `silver.orders` where it has a schema of its own. */
  readonly name: string
  /** Without that schema. Its rules call its rows so. */
  readonly bareName: string
  /** What its positions, captures and events are filed under. A rename leaves this as it is. */
  readonly filedAs: string
  readonly kind: DatasetKind
  readonly origin: Origin
  readonly options: DatasetOptions
  /** The schema that queries find it in. */
  readonly writtenSchema: string
  /** Where it is stored, which differs for a private dataset and in an environment. */
  readonly schema: string
  readonly table: string
  readonly productionSchema: string
  /** Set where it is not part of this run, and is read as it stands, like a table from outside. */
  readonly borrowed?: Borrowed
  /** In an environment, set where its streams cannot go on from where they stand. */
  readonly startsOver?: boolean
  readonly flows: readonly Flow[]
  readonly expectations: readonly Expectation[]
  readonly declaredTypes: ReadonlyMap<string, Sql>
  readonly samples: number
  readonly quarantines: boolean
  /** Of a materialized view, and of a CDC table of snapshots. */
  readonly refresh?: Refresh
  /** Of a CDC table. */
  readonly changes?: Changes
  /** Of a private table that the graph has added for a stream with state. */
  readonly keeps?: Keeping
}

export interface Keeping {
  /** The dataset whose consumed rows it holds. */
  readonly owner: string
  /** Whether it appends only the rows that it lacks. */
  readonly distinct: boolean
  /** Whether its rows are those of files, with their `_metadata`. */
  readonly files?: boolean
}

export interface Borrowed extends RelationName {
  /** Its query's columns, where this role may read its record. */
  readonly columns?: readonly string[]
  /** Whether some of them have yet to be renamed. */
  readonly outdated?: boolean
}

export interface GraphSettings extends Pick<RuleSettings, 'tableRules' | 'usersFunctions'> {
  readonly env?: string
  /** For a SQL pipeline that has gained a second schema: the one that it had. */
  readonly firstSchema?: string
  readonly params?: Params
  /** Give the graph of the sound datasets, with the others' mistakes in `problems`. It is not fit to be updated. */
  readonly lenient?: boolean
  /** Overrides the pipeline's. */
  readonly dialect?: Dialect
}

export interface Graph {
  readonly definition: Pipeline
  readonly settings: GraphSettings
  /** In an environment, these two are the copy's. */
  readonly name: string
  readonly schema: string
  /** The schema that a bare name means. */
  readonly writtenSchema: string
  /** Where private datasets and working tables go. */
  readonly privateSchema: string
  readonly timeZone: string
  /** Where relative file paths start. */
  readonly folder: string
  /** Each dataset comes after all that it reads. */
  readonly nodes: readonly Node[]
  /** For each dataset, the datasets that its queries and rules read. */
  readonly upstream: ReadonlyMap<string, readonly string[]>
  /** Those of them that only the catalog tells of. Empty until the database has been asked. */
  readonly indirectInputs: readonly IndirectInput[]
  /** The datasets by the names of their tables: `orders`, `silver.orders_all`. */
  readonly tables: ReadonlyMap<string, DatasetTable>
  /** The same, by each `schema.table` that a query may write. */
  readonly relations: ReadonlyMap<string, DatasetTable>
  readonly usedParameters: ReadonlySet<string>
  /** About the definition as a whole. */
  readonly warnings: readonly string[]
  /** Both are empty unless it is `lenient`. Left out are the faulty datasets and their readers, some of which are `parsed`. */
  readonly problems: readonly SluiceError[]
  readonly leftOut: { readonly names: readonly RelationName[]; readonly parsed: readonly Node[] }
}

/** A dataset that another reads by way of a user's view or function. */
export interface IndirectInput {
  readonly reader: string
  readonly through: string
  readonly input: string
}

export type Part = 'valid' | 'quarantined' | 'all'

export interface DatasetTable {
  readonly node: Node
  readonly part: Part
}

/** Every piece of the user's SQL in a dataset. */
export function sqlOf(node: Node): ParsedSql[] {
  return [
    ...node.flows.map((flow) => flow.query),
    ...[...node.expectations, ...(node.changes?.conditions ?? [])].flatMap(({ condition, lookup }) =>
      lookup ? [condition, lookup.query] : condition,
    ),
  ]
}

export function tableName(dataset: Pick<Dataset, 'name'>, part: Part): string {
  return part === 'valid' ? dataset.name : `${dataset.name}_${part}`
}

export function ruleTablesOf(node: Pick<Node, 'options'>): RuleTable[] {
  return ruleSetsOf(node)
    .map(({ set }) => set)
    .filter(isRuleTable)
}

export function relationOfNode({ schema, table }: Pick<Node, 'schema' | 'table'>, part: Part = 'valid'): RelationName {
  return { schema, name: tableName({ name: table }, part) }
}

/** The schemas that some datasets are stored in, but for the private one. */
export function publishedSchemas({ privateSchema }: Graph, nodes: readonly Node[]): string[] {
  const schemas = nodes.filter(({ kind }) => kind !== 'check').map(({ schema }) => schema)
  return [...new Set(schemas)].filter((schema) => schema !== privateSchema)
}
