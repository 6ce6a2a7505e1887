/** What an update is to do. */
export interface Intent {
  readonly updateId: number
  /** A rehearsal describes and plans, and runs nothing. A dry run is rolled back. Neither installs a trigger. */
  readonly mode: 'update' | 'dry run' | 'rehearsal'
  /** The datasets to build again from nothing, and whether to do so even where history would be lost. */
  readonly rebuilt: ReadonlySet<string>
  readonly force: boolean
  /** The datasets that may take over a user's table or view of their name. */
  readonly adopted: ReadonlySet<string>
  /** How much of each file read is looked at for its types, before it is loaded. */
  readonly survey: 'sample' | 'all'
  /** Whether to find out of each dataset if it could be refreshed incrementally, also where it is not to be. */
  readonly explains?: boolean
  readonly lockTimeoutMs: number
}
