import { misses } from '../../plan/capture/capture-function.js'
import { qualified } from '../../sql/fragment.js'
import type { Position, TableRecord } from '../../state/position.js'
import type { CapturedTable, CaptureState } from './read-capture.js'

const missReasons = new Map<number, string>([
  [
    misses.movedRow,
    'a statement that inserts, such as a MERGE or one with a writable WITH, also moved rows between its partitions, and PostgreSQL may report those as inserts',
  ],
  [misses.truncated, 'its buffer was truncated while rows waited there'],
])

/** What the position says of the table, if its numbers still mean the same. */
export function recordOf({ catalog, tables }: CaptureState, position: Position | undefined): TableRecord | undefined {
  return position?.table?.catalog === catalog && position.table.oid === tables[0].oid ? position.table : undefined
}

/** Whether the triggers are those of format 1, which have no flag. */
export function isOutdated({ tables: [root] }: CaptureState): boolean {
  return root.trigger !== null && root.flag === null
}

/**
 * How rows could have passed the capture by since `position`, if they could. Without a position: whether they could
 * from now on. A partition without the trigger is no fault here; `checkNewPartitions` looks at its rows.
 */
export function captureFault(state: CaptureState, position: Position | undefined): string | undefined {
  const [root] = state.tables
  const record = recordOf(state, position)
  if (root.trigger === null)
    return `the trigger on ${qualified(root).text} is missing: it was dropped, or the table was replaced`
  for (const table of state.tables.filter(({ trigger }) => trigger !== null)) {
    const name = qualified(table).text
    if (table.trigger !== 'A' && table.trigger !== 'O') return `the trigger on ${name} is disabled`
    if (wasDisabled(table, position, record)) return `the trigger on ${name} was disabled for a time`
  }
  if (state.buffer === null || (record && record.buffer !== state.buffer))
    return 'its buffer has been dropped or renamed'
  if (isOutdated(state)) return undefined
  if (!state.stamped) return 'its buffer has lost a column'
  if (root.flag !== state.flag || state.owner === null) return "the trigger's sequence or function has been renamed"
  if (state.missed !== null) return missReasons.get(state.missed) ?? 'the trigger could not write to its buffer'
  if (!state.permitted || (record && changedHands(state, record)))
    return "the trigger's function, buffer and sequence have not had one owner all along"
  return undefined
}

/** Disabling and enabling leaves a new row in the catalog. Across a restore, what shows is that ENABLE takes ALWAYS away. */
function wasDisabled(table: CapturedTable, position: Position | undefined, record: TableRecord | undefined): boolean {
  if (table.trigger === 'O' && table.owned && (position?.always ?? true)) return true
  const member = record?.members?.find(([oid]) => oid === table.oid)
  const isNew = position?.unproven?.some(([name]) => name === qualified(table).text)
  return member !== undefined && !isNew && member[1] !== table.version
}

/** Under an owner of its own, the function can neither write a row nor say so. A GRANT alters it too, and does no harm. */
function changedHands({ owner, version, shared, alteredTogether }: CaptureState, record: TableRecord): boolean {
  return !alteredTogether && (record.owner !== owner || (record.version !== version && !shared))
}
