import { SluiceError } from '../definition/sluice-error.js'
import { datasetOf } from '../graph/dataset-of.js'
import type { Part } from '../graph/graph.js'
import { tableOf } from '../plan/layout.js'
import { isDistributed } from '../postgres/catalog/citus.js'
import { type OutsideTable, writtenName } from '../postgres/catalog/outside-tables.js'
import { qualified } from '../sql/fragment.js'
import type { FilesTarget, Reference } from '../sql/references.js'
import { errorAt, type SourceText } from '../sql/source-text.js'
import { type PipelineState, readStatesAt } from '../state/dataset-state.js'
import type { Work } from '../update/work.js'

/** What a `stream(…)` reads. `source` is the key of its position. */
export type StreamKind = { readonly source: string } & (
  | { readonly kind: 'files'; readonly target: FilesTarget }
  | { readonly kind: 'cursor'; readonly column: string; readonly table?: OutsideTable }
  | { readonly kind: 'dataset'; readonly part: Part; readonly elsewhere?: PipelineState }
  | { readonly kind: 'capture'; readonly table: OutsideTable }
)

export function datasetKey(pipeline: string, dataset: string, part: Part): string {
  return `dataset ${JSON.stringify([pipeline, dataset, part])}`
}

export async function streamKind(
  { connection, graph, outside }: Pick<Work, 'connection' | 'graph' | 'outside'>,
  text: SourceText,
  reference: Reference,
): Promise<StreamKind> {
  const { target } = reference
  if (target.kind === 'files') return { kind: 'files', target, source: 'files' }
  const column = reference.stream?.cursor
  const own = datasetOf(graph, reference)
  if (own) {
    const source = datasetKey(graph.name, own.node.name, own.part)
    return column === undefined
      ? { kind: 'dataset', part: own.part, source }
      : { kind: 'cursor', column, source: `cursor ${column} of ${source}` }
  }
  const table = outside.get(writtenName(target))
  if (!table)
    throw errorAt(text, reference.start, 'UNKNOWN_TABLE', `there is no dataset or table ${writtenName(target)}`)
  const name = qualified(table).text
  if (column !== undefined) return { kind: 'cursor', column, table, source: `cursor ${column} of ${name}` }
  const hint = `Name a column that only grows: stream(${writtenName(target)}, cursor => 'id').`
  for (const state of await readStatesAt(connection, table)) {
    const part = (['valid', 'quarantined', 'all'] as const).find(
      (each) =>
        tableOf(state.layout, each).text === name && (each === 'valid' || state.layout.quarantine || state.layout.cdc),
    )
    if (!part) continue
    if (state.layout.kind !== 'streaming_table')
      throw errorAt(
        text,
        reference.start,
        'INVALID_STREAM',
        `${name} is not only added to, so it cannot be read as a stream`,
        hint,
      )
    return { kind: 'dataset', part, elsewhere: state, source: datasetKey(state.pipeline, state.layout.name, part) }
  }
  if ((table.kind !== 'r' && table.kind !== 'p') || (await isDistributed(connection, table.oid)))
    throw errorAt(
      text,
      reference.start,
      'INVALID_STREAM',
      `${name} is not an ordinary table, so its inserts cannot be captured`,
      hint,
    )
  return { kind: 'capture', table, source: `table ${name}` }
}

export function streamBroken(dataset: string, reason: string): SluiceError {
  return new SluiceError('STREAM_BROKEN', reason, {
    hint: `Nothing was changed. To read the source again from its start, use --full-refresh ${dataset}.`,
  })
}

export function historyLost(reason: string): SluiceError {
  return new SluiceError('HISTORY_WOULD_BE_LOST', `a full refresh would lose rows: ${reason}`, {
    hint: 'Add --force to rebuild it from what there is.',
  })
}
