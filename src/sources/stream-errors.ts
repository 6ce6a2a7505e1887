import { plural } from '../definition/plural.js'
import { SluiceError } from '../definition/sluice-error.js'
import { writtenName } from '../postgres/catalog/outside-tables.js'
import type { TableTarget } from '../sql/references.js'
import { errorAt } from '../sql/source-text.js'
import type { Mention } from './source.js'
import type { StreamUse } from './stream.js'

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

export function changesWarning(table: string): string {
  return `${table} also gets updates or deletes, and a stream carries only its inserts. To follow those too, read it with a materializedView, or with a cdcTable of its snapshots`
}

/** `held` is how many rows the source has now. */
export function checkNothingLost({ intent, abandoned }: StreamUse, name: string, held: number, unread = 0): void {
  const taken = (abandoned?.rows ?? 0) + unread
  if (abandoned && !intent.force && intent.mode !== 'rehearsal' && held < taken)
    throw historyLost(`${name} has had ${plural(taken, 'row')}, and now holds ${plural(held, 'row')}`)
}

/** For a table that cannot be streamed as it is. */
export function needsCursor({ parsed, reference }: Mention, reason: string): SluiceError {
  const hint = `Name a column that only grows: stream(${writtenName(reference.target as TableTarget)}, cursor => 'id').`
  return errorAt(parsed.source, reference.start, 'INVALID_STREAM', reason, hint)
}
