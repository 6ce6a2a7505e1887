import { grouped, plural } from '../../definition/plural.js'
import { tellsValidRows } from '../../events/outcome.js'
import type { DatasetView } from '../pipeline-view.js'
import type { Run } from '../runs.js'
import { inWords } from './parts.js'

export function kindOf({ kind, keptFor, isPrivate, relation }: DatasetView): string {
  if (keptFor) return 'kept rows'
  if (kind === 'view' && relation === null) return 'view of a stream'
  return `${isPrivate && relation ? 'private ' : ''}${inWords(kind).replace('cdc', 'CDC')}`
}

export function techniqueOf({ technique, method }: Run): string {
  return `${inWords(technique ?? '')}${method ? ` (${method})` : ''}`
}

/** The counts that tell its valid rows from the others. */
export function sortedCounts({ totals, counts, status }: DatasetView): DatasetView['totals' | 'counts'] {
  return totals ?? (tellsValidRows(status) ? counts : undefined)
}

export function isUnpublished({ run, countsFrom }: DatasetView): boolean {
  return run !== undefined && run.updateId === countsFrom && run.status !== 'COMPLETED'
}

/** What it holds, in a few words. A stream has its totals, and beside them what this update brought. */
export function sizeOf({ kind, inBatches, counts, totals, run, status }: DatasetView): string | undefined {
  const noun = (rows: number): string =>
    kind === 'cdc_table' ? plural(rows, inBatches ? 'event' : 'row') : `${grouped(rows)} valid`
  const added = status === 'COMPLETED' ? run?.counts?.outputRows : undefined
  if (totals) return `${noun(totals.outputRows)}${added ? ` · ${grouped(added)} new` : ''}`
  if (!counts) return undefined
  if (!tellsValidRows(status) || kind === 'check') return `${plural(counts.inputRows, 'row')} checked`
  if (inBatches) return `${grouped(counts.outputRows)} in the last batch`
  return `${noun(counts.outputRows)}${status === 'ROLLED_BACK' && run?.counts ? ' · not published' : ''}`
}

export function rejectsOf(dataset: DatasetView): string {
  const {
    quarantinedRows: quarantined = 0,
    droppedRows: dropped = 0,
    warnedRows: warned = 0,
  } = sortedCounts(dataset) ?? {}
  return Object.entries({ quarantined, dropped, warned })
    .flatMap(([word, rows]) => (rows > 0 ? `${grouped(rows)} ${word}` : []))
    .slice(0, 2)
    .join(' · ')
}
