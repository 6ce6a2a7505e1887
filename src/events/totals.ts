import { jsonb, literal, type Sql, sql } from '../sql/fragment.js'
import type { Counts, RuleCount } from './outcome.js'

/** The sums of a streaming or CDC table's batches since it was built. */
export interface Totals extends Omit<Counts, 'expectations'> {
  readonly expectations: readonly Omit<RuleCount, 'action'>[]
  /** Set where they began from a log that may have lacked some batches. */
  readonly incomplete: boolean
}

type Terms = Readonly<Record<string, number>>

function termsOf({ inputRows, outputRows, quarantinedRows, droppedRows, warnedRows, expectations }: Counts): Terms {
  return {
    input: inputRows,
    output: outputRows,
    quarantined: quarantinedRows,
    dropped: droppedRows,
    warned: warnedRows,
    ...Object.fromEntries(
      expectations.flatMap(({ name, passedRecords, failedRecords }) => [
        [`passed ${name}`, passedRecords],
        [`failed ${name}`, failedRecords],
      ]),
    ),
  }
}

/** For the transaction of the batch, once the dataset's state is saved. */
export function addBatch(pipeline: string, dataset: string, batch: Counts | undefined, isFirst: boolean): Sql[] {
  if (isFirst) return [setTotals(pipeline, dataset, jsonb(batch ? termsOf(batch) : {}))]
  return batch?.inputRows ? [setTotals(pipeline, dataset, plus(termsOf(batch)))] : []
}

/** A replay makes quarantined rows valid. The rules' own totals stay as they were counted. */
export function addRelease(pipeline: string, dataset: string, rows: number): Sql {
  return setTotals(pipeline, dataset, plus({ output: rows, quarantined: -rows }))
}

function setTotals(pipeline: string, dataset: string, value: Sql): Sql {
  return sql`update sluice._datasets set totals = ${value} where pipeline = ${literal(pipeline)} and dataset = ${literal(dataset)}`
}

/** Totals that are missing or damaged must not stop an update. */
function plus(terms: Terms): Sql {
  return sql`(select jsonb_object_agg(key, total) from (
    select key, sum(value::numeric) as total
    from (values (case jsonb_typeof(totals) when 'object' then totals else '{"incomplete": 1}' end), (${jsonb(terms)}::jsonb)) as parts (part), jsonb_each(part)
    where jsonb_typeof(value) = 'number' group by key) as sums)`
}

export function totalsFrom(stored: unknown, rules: readonly string[]): Totals | undefined {
  if (typeof stored !== 'object' || stored === null) return undefined
  const term = (key: string): number => Math.max(0, Number((stored as Terms)[key]) || 0)
  return {
    inputRows: term('input'),
    outputRows: term('output'),
    quarantinedRows: term('quarantined'),
    droppedRows: term('dropped'),
    warnedRows: term('warned'),
    expectations: rules.map((name) => ({
      name,
      passedRecords: term(`passed ${name}`),
      failedRecords: term(`failed ${name}`),
    })),
    incomplete: term('incomplete') > 0,
  }
}
