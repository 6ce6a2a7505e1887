import { grouped, plural } from '../definition/plural.js'
import { eventOf, type FlowStatus, type PipelineEvent, type UpdateId } from './event.js'
import { type Counts, type Outcome, tellsValidRows } from './outcome.js'

export function summaryOf(counts: Counts, ofEvents = false): string {
  const others = {
    upserted: counts.upsertedRows ?? 0,
    deleted: counts.deletedRows ?? 0,
    quarantined: counts.quarantinedRows,
    dropped: counts.droppedRows,
    warned: counts.warnedRows,
  }
  const parts = Object.entries(others).flatMap(([word, rows]) => (rows > 0 ? `${grouped(rows)} ${word}` : []))
  return [plural(counts.outputRows, ofEvents ? 'event' : 'row'), ...parts].join(', ')
}

/** The one event per flow that carries its counts. Only a COMPLETED one has them under `data_quality`. */
export function flowEndEvents(
  update: UpdateId,
  dataset: string,
  outcome: Outcome,
  status: FlowStatus,
  error?: PipelineEvent['error'],
): PipelineEvent[] {
  const prefix = status === 'COMPLETED' ? '' : 'uncommitted_'
  return outcome.flows.map(({ name, counts }) => {
    const details = counts && {
      [`${prefix}metrics`]: metricsOf(counts),
      [`${prefix}data_quality`]: dataQualityOf(dataset, counts),
    }
    const summary =
      counts &&
      (tellsValidRows(status) ? summaryOf(counts, outcome.ofEvents) : `${plural(counts.inputRows, 'row')} checked`)
    const message = `${name} ${status.toLowerCase().replace('_', ' ')}${summary ? `: ${summary}` : ''}`
    return eventOf(update, 'flow_progress', message, { status, ...details }, { dataset, flow: name, error })
  })
}

function metricsOf(counts: Counts): object {
  return {
    num_input_rows: counts.inputRows,
    num_output_rows: counts.outputRows,
    num_upserted_rows: counts.upsertedRows,
    num_deleted_rows: counts.deletedRows,
  }
}

function dataQualityOf(dataset: string, counts: Counts): object {
  return {
    dropped_records: counts.droppedRows,
    quarantined_records: counts.quarantinedRows,
    warned_records: counts.warnedRows,
    expectations: counts.expectations.map(({ name, action, passedRecords, failedRecords }) => ({
      name,
      dataset,
      action,
      passed_records: passedRecords,
      failed_records: failedRecords,
    })),
  }
}
