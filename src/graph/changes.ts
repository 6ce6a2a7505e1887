import { placeOf } from '../definition/check-dataset.js'
import type { Dataset } from '../definition/dataset.js'
import { SluiceError } from '../definition/sluice-error.js'
import type { RowSettings } from '../rules/expectation.js'
import { type Expectation, expectationsOf } from '../rules/expectation.js'

/** How a CDC table applies its events. */
export interface Changes {
  readonly keys: readonly string[]
  /** Empty for a snapshot. */
  readonly sequenceBy: readonly string[]
  readonly snapshot: boolean
  readonly scd: 1 | 2
  readonly ignoreNullUpdates: boolean
  /** `deleteWhen` and `truncateWhen`, under those names. They are parsed and checked as rules are. */
  readonly conditions: readonly Expectation[]
}

export async function changesOf(dataset: Dataset, settings: RowSettings): Promise<Changes | undefined> {
  if (dataset.kind !== 'cdc_table') return undefined
  const { options } = dataset
  const { keys = [], snapshot = false, scd = 1, ignoreNullUpdates = false, deleteWhen, truncateWhen } = options
  const sequenceBy = [options.sequenceBy ?? []].flat()
  const refuse = (reason: string): never => {
    throw new SluiceError('INVALID_DEFINITION', reason, { place: placeOf(dataset) })
  }
  const forEvents = (['sequenceBy', 'deleteWhen', 'truncateWhen', 'ignoreNullUpdates', 'flows'] as const).find(
    (name) => options[name],
  )
  if (snapshot && forEvents) refuse(`a snapshot has no events, so it cannot have "${forEvents}"`)
  if (!snapshot && sequenceBy.length === 0) refuse('it needs "sequenceBy", or snapshot: true')
  if (!snapshot && options.allowEmptySnapshot) refuse('"allowEmptySnapshot" needs snapshot: true')
  if (!snapshot && options.refresh) refuse('"refresh" needs snapshot: true; events are always applied as they come')
  if (scd === 1 && options.trackHistory) refuse('"trackHistory" needs scd: 2')
  const ordering = [...keys, ...sequenceBy]
  const twice = ordering.find((name, at) => ordering.indexOf(name) < at)
  if (twice) refuse(`"${twice}" stands twice among its keys and its sequence`)
  const leftOut = keys.find((key) => options.except?.includes(key) || options.only?.includes(key) === false)
  if (leftOut) refuse(`the key "${leftOut}" cannot be left out`)
  const expect = {
    ...(deleteWhen !== undefined && { deleteWhen }),
    ...(truncateWhen !== undefined && { truncateWhen }),
  }
  const conditions = await expectationsOf({ ...dataset, options: { expect } }, settings)
  const whole = conditions.find(({ wholeDataset }) => wholeDataset)
  if (whole) refuse(`"${whole.name}" must be about one event, and not the whole dataset`)
  return { keys, sequenceBy, snapshot, scd, ignoreNullUpdates, conditions }
}
