import { SluiceError } from '../../definition/sluice-error.js'
import type { DatasetTable, Part } from '../../graph/graph.js'
import { addedColumns, type Layout, storedColumns, tableOf } from '../../plan/layout.js'
import { writtenName } from '../../postgres/catalog/outside-tables.js'
import type { Readable } from '../../sql/bind.js'
import { qualified, sql } from '../../sql/fragment.js'
import type { TableTarget } from '../../sql/references.js'
import type { DatasetState } from '../../state/dataset-state.js'
import type { Work } from '../../update/work.js'
import { type Source, standInFor } from '../source.js'

export function stateOf({ states }: Work, { node, part }: DatasetTable): DatasetState {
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

export function datasetSource(work: Work, table: DatasetTable): Source & { readable: Readable } {
  const { layout: whole } = stateOf(work, table)
  const companion = table.part === 'quarantined' ? whole.cdc?.quarantined : undefined
  const layout = companion ?? whole
  const { tables, query } = work.beside.get(layout.name) ?? {}
  const published = readableOf({ ...layout, ...tables }, companion ? 'valid' : table.part)
  const readable = query ? { ...published, from: sql`(\n${query}\n) as beside`, isTable: false } : published
  return {
    readable,
    standIn: work.rehearsal?.planned.has(whole.name) ? standInFor(readable, storedColumns(layout)) : undefined,
  }
}

/** A table from outside the pipeline. Undefined where the name finds none, so that the server reports it. */
export function outsideReadable({ outside }: Pick<Work, 'outside'>, target: TableTarget): Readable | undefined {
  const table = outside.get(writtenName(target))
  return table && { from: qualified(table), isTable: true, visible: target.ignoresCase ? table.columns : undefined }
}
