import type { IndirectInput } from '../graph/graph.js'
import type { CdcInput } from './cdc/judge-events.js'
import type { Shaping } from './cdc/plan-cdc.js'
import { planCdc } from './cdc/plan-cdc.js'
import { unseenRows } from './judge/unseen-rows.js'
import { planCheck } from './plan-check.js'
import type { Existing, PlanInput, Rows } from './plan-input.js'
import { planTable } from './plan-table.js'
import { planView, viewQuery } from './plan-view.js'
import { dropRelations } from './shape/replace.js'
import type { Plan, Step } from './step.js'
import { exclusively, run } from './step.js'
import { planInPlace } from './write/plan-in-place.js'
import { planSlice } from './write/plan-slice.js'
import { besideOf } from './write/plan-swap.js'

interface OfTable extends PlanInput {
  readonly form: 'table'
  /** What reads it by a way that would not follow a swap. */
  readonly indirectReader?: IndirectInput
}

interface OfView extends PlanInput {
  readonly form: 'view'
  /** The outside relations that its names find today. */
  readonly reads: readonly number[]
  /** Where it reads tables that wait for a swap: the same rows, from those tables under their own names. */
  readonly published?: Rows
}

interface OfCdc extends CdcInput {
  readonly form: 'cdc'
  readonly tables: readonly Shaping[]
}

interface OfCheck extends PlanInput {
  readonly form: 'check'
}

export type FormInput = (OfTable | OfView | OfCdc | OfCheck) & {
  /** Each refuses a change that a stored value would not survive. */
  readonly guards: readonly Step[]
}

/** All that the plan of a dataset depends on. */
export type DatasetInput = FormInput & {
  /** The tables beside a CDC table that a full refresh leaves without quarantine, or turns into something else. */
  readonly formerCompanions: readonly Existing[]
  /** Why a dataset of a kind that can be refreshed incrementally is not. */
  readonly whyWhole?: string
}

export function planDataset(input: DatasetInput): Plan {
  const plan = planForm(input)
  const { before = [], after = [], increment } = input.tracked ?? {}
  const steps = [
    ...exclusively(input.formerCompanions.map(dropRelations)),
    ...exclusively(input.existing?.adoption ?? []),
    ...input.guards,
    ...run(before),
    ...plan.steps,
    ...run(after),
  ]
  if (increment) return { ...plan, steps, technique: 'incremental', reason: increment.reason }
  return {
    ...plan,
    steps,
    reason: input.whyWhole ? `${plan.reason}. Not incremental, because ${input.whyWhole}` : plan.reason,
  }
}

function planForm(input: FormInput): Plan {
  if (input.form === 'check') return planCheck(input)
  if (input.form === 'cdc') return planCdc(input, input.tables)
  if (input.form === 'view') {
    const beside = input.published && { query: viewQuery(input, input.layout.columns) }
    return { ...planView(input, input.published ?? input, input.reads), beside }
  }
  if (input.tracked?.increment && input.existing) return planSlice(input, input.existing, input.tracked.increment)
  const plan = planTable(input.node.keeps?.distinct && input.appends ? { ...input, query: unseenRows(input) } : input)
  if (plan.technique !== 'swap') return plan
  const { indirectReader: indirect, existing } = input
  return indirect && existing
    ? planInPlace(input, existing, `"${indirect.reader}" reads it through ${indirect.through}`)
    : { ...plan, beside: { tables: besideOf(input.layout) } }
}
