import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import { ident, sql } from '../../sql/fragment.js'
import { type Layout, tableOf } from '../layout.js'
import type { Existing } from '../plan-input.js'
import { planTable } from '../plan-table.js'
import { collatedType } from '../shape/create-table.js'
import { missingIndexes } from '../shape/decorate.js'
import { refuseForeignKeys } from '../shape/in-the-way.js'
import { type Plan, run, type Step } from '../step.js'
import { applyEvents } from './apply-events.js'
import { type CdcInput, judgeEvents } from './judge-events.js'

/** One of a CDC table's three tables, as it should be and as it is. */
export interface Shaping {
  readonly layout: Layout
  readonly existing: Existing | undefined
  /** Whether its columns, indexes, comments or grants have to change. */
  readonly changes: boolean
}

export function planCdc(input: CdcInput, tables: readonly Shaping[]): Plan {
  const { node, layout, existing, appends } = input
  if (existing) refuseForeignKeys(node, existing)
  const judged = judgeEvents(input)
  const shaped = tables
    .filter(
      (each) => !appends || !each.existing || each.changes || missingIndexes(each.layout, each.existing).length > 0,
    )
    .map((each) => withoutRows(input, each))
  const [evaluate, ...judging] = judged.steps
  const sliced = input.tracked?.increment && input.tracked.ledger
  const refuseEmpty: Step = {
    kind: 'guard',
    sql: sql`select where not exists (select from ${sliced?.counts ?? judged.table})`,
    error: new SluiceError('EMPTY_SNAPSHOT', 'the snapshot has no rows, so it would delete every key', {
      place: placeOf(node),
      hint: 'If that is right, set allowEmptySnapshot: true.',
    }),
  }
  const guards = layout.cdc.settings.snapshot && !node.options.allowEmptySnapshot ? [refuseEmpty] : []
  return {
    technique: appends ? 'apply_changes' : existing ? 'replace' : 'create',
    reason: appends ? 'the rows of the keys that have events are worked out again' : 'it is built from all its events',
    layout,
    detachedViews: shaped.flatMap(({ detachedViews }) => detachedViews),
    steps: [
      evaluate as Step,
      ...(sliced ? [] : guards),
      ...shaped.flatMap(({ steps }) => steps).flatMap(uncounted),
      ...judging,
      ...(sliced ? guards : []),
      ...applyEvents(input, judged),
      ...run(appends ? [] : [sql`analyze (skip_locked) ${tableOf(layout.cdc.events)}`]),
    ],
  }
}

/** Only the events count, and not what it takes to make or empty their tables. */
function uncounted(step: Step): Step[] {
  if (step.kind === 'judge') return []
  return step.kind === 'evaluate' ? run([step.sql]) : [step]
}

/** Making, altering or emptying a table is what any dataset does with a query that gives no rows. */
function withoutRows({ node, updateId, appends }: CdcInput, { layout, existing }: Shaping): Plan {
  const { columns } = layout
  return planTable({
    node: { ...node, options: {} },
    query: sql`select ${columns.map((column) => sql`null::${collatedType(column)} as ${ident(column.name)}`)} where false`,
    columns,
    flowCount: 1,
    rules: [],
    datasetRules: [],
    updateId,
    layout,
    existing,
    appends: appends && existing !== undefined,
  })
}
