import type { DatasetInput } from '../../plan/plan-dataset.js'
import type { Prospect } from './prospect.js'
import type { Watch } from './watch.js'

/** How a dataset is to be refreshed this time. */
export interface Choice {
  readonly input: DatasetInput
  /** Set where it is to be tracked afterwards. */
  readonly tracks?: Tracks
  readonly upToDate?: boolean
  /** The plainer way to take, where this one has failed for a reason of its own. */
  readonly otherwise?: (reason: string) => Promise<Choice>
  readonly prospect?: Prospect
}

export interface Tracks {
  readonly watch: Watch
  readonly definition: string
  readonly key?: string
  readonly builtIn: number
  readonly kept: readonly string[]
}
