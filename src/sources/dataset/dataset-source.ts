import { SluiceError } from '../../definition/sluice-error.js'
import { datasetOf } from '../../graph/dataset-of.js'
import type { DatasetTable, Part } from '../../graph/graph.js'
import { addedColumns, type Layout, storedColumns, tableOf } from '../../plan/layout.js'
import type { Readable } from '../../sql/bind.js'
import { sql } from '../../sql/fragment.js'
import type { DatasetState } from '../../state/dataset-state.js'
import type { Snapshot } from '../snapshot.js'
import type { Mention, WholeRead } from '../source.js'
import { type Source, standInFor } from '../source.js'

/** One of the pipeline's own datasets, read whole. It changes only in an update, so there is nothing to look at. */
export function datasetSource({ graph, reference }: Mention): Source | undefined {
  const table = datasetOf(graph, reference)
  return table && { read: async ({ snapshot }) => readDataset(snapshot, table), look: async () => undefined }
}

export function stateOf(states: ReadonlyMap<string, DatasetState>, { node, part }: DatasetTable): DatasetState {
  const state = states.get(node.name)
  if (state && (part === 'valid' || state.layout.quarantine || state.layout.cdc?.quarantined)) return state
  throw new SluiceError('UNKNOWN_TABLE', `it reads "${node.name}", which has not been built yet`, {
    hint: `Select "${node.name}" too, or put + before the name to take all that it reads.`,
  })
}

/** `x` shows the query's own columns, in the query's order; `x_all` and `x_quarantined` show all. */
export function readableOf(layout: Layout, part: Part): Readable {
  const visible = (part === 'valid' ? layout.columns : storedColumns(layout)).map(({ name }) => name)
  return {
    from: tableOf(layout, part),
    isTable: true,
    visible,
    hidden: part === 'valid' ? addedColumns(layout).map(({ name }) => name) : [],
  }
}

export function readDataset({ states, beside, planned }: Snapshot, table: DatasetTable): WholeRead {
  const { layout: whole } = stateOf(states, table)
  const companion = table.part === 'quarantined' ? whole.cdc?.quarantined : undefined
  const layout = companion ?? whole
  const { tables, query } = (!companion && beside.get(table.node.name)) || {}
  const published = readableOf({ ...layout, ...tables }, companion ? 'valid' : table.part)
  const found = query ? { ...published, from: sql`(\n${query}\n) as beside`, isTable: false } : published
  const readable = table.node.keeps?.files ? hidingMetadata(found) : found
  return {
    readable,
    standIn: planned.has(table.node.name) ? standInFor(readable, storedColumns(layout)) : undefined,
  }
}

/** The rows that were kept of files read as the files did. */
function hidingMetadata({ visible, hidden = [], ...readable }: Readable): Readable {
  return { ...readable, visible: visible?.filter((name) => name !== '_metadata'), hidden: [...hidden, '_metadata'] }
}
