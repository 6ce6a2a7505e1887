import { SluiceError } from '../../definition/sluice-error.js'
import type { Node } from '../../graph/graph.js'
import { keepsHistory } from '../../graph/streams.js'
import type { Layout } from '../../plan/layout.js'
import { tableOf } from '../../plan/layout.js'
import type { FormInput } from '../../plan/plan-dataset.js'
import type { Existing, Rows } from '../../plan/plan-input.js'
import { standingColumns } from '../../plan/shape/evolve.js'
import { wantedLayout } from '../../plan/shape/wanted-layout.js'
import type { Column } from '../../postgres/catalog/describe.js'
import { describe } from '../../postgres/catalog/describe.js'
import type { Connection } from '../../postgres/connection.js'
import { DatasetStreams } from '../../sources/dataset-streams.js'
import type { SourceUse } from '../../sources/source.js'
import type { Sql } from '../../sql/fragment.js'
import { ident, sql } from '../../sql/fragment.js'
import { forgetPositions } from '../../state/positions.js'
import type { Choice } from '../incremental/choice.js'
import { chooseRefresh } from '../incremental/choose-refresh.js'
import { asExisting, findAdoptable } from './adopt.js'
import { describeCdc } from './describe-cdc.js'
import { describeRelation } from './describe-relation.js'
import type { DescribedRows, Inputs, Reading } from './describe-rows.js'
import { RowDescriber } from './describe-rows.js'
import { knownEventColumns, readCdcTables } from './kept-cdc.js'
import { keptHistory, warnOfColumnNames } from './kept-history.js'
import { readExisting } from './read-existing.js'

export interface Description extends DescribedRows, Inputs, Choice {
  readonly flowNames: readonly string[]
  /** Sluice's own records of the flows. Each source has its own. */
  readonly records: readonly Sql[]
}

/** Asks the server all that the plan of a dataset depends on. An update and a rehearsal both come through here. */
export async function describeDataset(
  use: Omit<SourceUse, 'number'>,
  node: Node,
  staged?: Reading['staged'],
): Promise<Description> {
  const { connection, graph, states } = use.snapshot
  const before = states.get(node.name)?.layout
  const adoptable = use.intent.adopted.has(node.name) ? await findAdoptable(use, node) : undefined
  const standing = adoptable ? undefined : await readExisting(connection, before)
  const kept = adoptable ? undefined : keptHistory(use, node, standing)
  const streams = keepsHistory(node) ? new DatasetStreams(use, node, kept !== undefined) : undefined
  const cdcTables = node.changes && kept && (await readCdcTables(connection, kept))
  const flows = (await streams?.open()) ?? node.flows
  const known = [
    ...(cdcTables ? await knownEventColumns(connection, cdcTables) : kept ? standingColumns(kept) : []),
    ...(node.kind === 'streaming_table' && node.options.flows ? await declaredColumns(connection, node) : []),
  ]
  const reading: Reading = { ...use, reader: node, streams, staged, sources: [], views: [] }
  const described = await new RowDescriber(reading).describe(flows, { known, kept: streams && kept })
  const found = adoptable ? await asExisting(use, node, adoptable, described.rows.columns) : standing
  const input =
    node.kind === 'check'
      ? describeCheck(reading, described.rows, found)
      : node.changes
        ? await describeCdc(reading, node.changes, described.rows, found, cdcTables)
        : await describeRelation(reading, described, found, kept)
  if (kept) warnOfColumnNames(use.warn, node, described.given, kept)
  return {
    ...described,
    sources: reading.sources,
    views: reading.views,
    ...(await chooseRefresh(use, {
      ...input,
      formerCompanions: await formerCompanions(connection, before, input.layout),
    })),
    flowNames: flows.map(({ name }) => name),
    records: streams?.records ?? (before && keepsHistory(before) ? forgetPositions(graph.name, node.filedAs) : []),
  }
}

function describeCheck({ intent }: Reading, rows: Rows, found: Existing | undefined): FormInput {
  const { node, columns } = rows
  if (found)
    throw new SluiceError(
      'INCOMPATIBLE_CHANGE',
      `it is stored as ${tableOf(found.layout).text}, and a check stores nothing`,
      {
        hint: 'Give the check another name, or remove the dataset first with `sluice drop`.',
      },
    )
  const layout = { ...wantedLayout(node, columns, false), name: node.name, inlined: true }
  return { ...rows, form: 'check', updateId: intent.updateId, layout, existing: undefined, appends: false, guards: [] }
}

async function formerCompanions(
  connection: Connection,
  before: Layout | undefined,
  layout: Layout,
): Promise<Existing[]> {
  const unwanted = [!layout.cdc && before?.cdc?.events, !layout.cdc?.quarantined && before?.cdc?.quarantined]
  const found: Existing[] = []
  for (const companion of unwanted) {
    const existing = await readExisting(connection, companion || undefined)
    if (existing) found.push(existing)
  }
  return found
}

/** A table that flows fill by name has the columns that it declares, whether or not a flow gives them. */
async function declaredColumns(connection: Connection, { declaredTypes }: Node): Promise<Column[]> {
  return declaredTypes.size > 0
    ? describe(
        connection,
        sql`select ${[...declaredTypes].map(([name, type]) => sql`null::${type} as ${ident(name)}`)}`,
      )
    : []
}
