import { grouped } from '../../definition/plural.js'
import type { DatasetResult, UpdateResult } from '../../update/result.js'
import { ruleTable } from './rule-table.js'
import { renderTable } from './table.js'
import { inert, outColors } from './terminal.js'

export function seconds(milliseconds: number): string {
  return `${(milliseconds / 1000).toFixed(1)} s`
}

export async function updateSummary(result: UpdateResult): Promise<string> {
  const shown = result.datasets.filter(({ status }) => status !== 'EXCLUDED')
  const datasets = await renderTable(
    [
      { heading: 'dataset' },
      { heading: 'status' },
      { heading: 'input', right: true },
      { heading: 'output', right: true },
      { heading: 'quarantined', short: 'quar.', right: true, optional: true },
      { heading: 'dropped', short: 'drop', right: true, optional: true },
      { heading: 'warned', short: 'warn', right: true, optional: true },
      { heading: 'technique', optional: true },
      { heading: 'written', right: true, optional: true },
    ],
    shown.map((dataset) => [
      dataset.name,
      statusText(dataset, result.state),
      ...[dataset.inputRows, dataset.outputRows, dataset.quarantinedRows, dataset.droppedRows, dataset.warnedRows].map(
        shownCount,
      ),
      dataset.technique?.replace('_', ' ') ?? '',
      shownCount(writtenRows(dataset)),
    ]),
  )
  const rules = shown.flatMap(({ name, expectations }) => expectations.map((rule) => ({ ...rule, dataset: name })))
  const ran = shown.some(({ status }) => status !== 'SKIPPED') || result.state === 'COMPLETED'
  return [...(ran ? [datasets] : []), ...(rules.length > 0 ? [await ruleTable(rules)] : []), lastLine(result)].join(
    '\n\n',
  )
}

export function statusText({ status, skipReason }: DatasetResult, state: UpdateResult['state']): string {
  if (status !== 'SKIPPED') return status.toLowerCase().replace('_', ' ')
  return `skipped: ${skipReason === 'unchanged' ? 'unchanged' : state === 'CANCELED' ? 'canceled' : 'after a failure'}`
}

const shownCount = (count: number | undefined): string => (count === undefined ? '' : grouped(count))

/** Where only the differences were written, those inserted and those deleted. */
function writtenRows({
  kind,
  technique,
  upsertedRows,
  deletedRows = 0,
  outputRows = 0,
  quarantinedRows = 0,
}: DatasetResult): number | undefined {
  if (kind === 'view' || kind === 'check' || !technique) return undefined
  return upsertedRows === undefined ? outputRows + quarantinedRows : upsertedRows + deletedRows
}

function lastLine({ pipeline, updateId, state, dryRun, durationMs, datasets }: UpdateResult): string {
  const published = datasets.some(({ status }) => status === 'COMPLETED')
  const after =
    state === 'COMPLETED' && !dryRun
      ? ''
      : published
        ? '; the completed datasets were published'
        : '; nothing was published'
  const line = `${inert(pipeline)}: ${dryRun ? 'dry run' : 'update'} ${updateId} ${state.toLowerCase()} in ${seconds(durationMs)}${after}`
  return state === 'COMPLETED' ? outColors.green(line) : outColors.red(line)
}
