import { isDeepStrictEqual } from 'node:util'
import { isPlainObject } from '../../../definition/frozen-copy.js'
import type { Node } from '../../../graph/graph.js'
import type { Column } from '../../../postgres/catalog/describe.js'
import type { OutputColumn } from '../../../sql/databricks/translate/scope.js'
import { fromPostgres, isMoment, isNumber, isWhole } from '../../../sql/databricks/types/spark-type.js'
import type { DatasetState } from '../../../state/dataset-state.js'
import { definitionOf } from '../../../state/fingerprint.js'

// A dataset from before the translation knew types may have a column whose type or name it would now give otherwise.
// Readers rely on those, so they stay until the query changes or the dataset gets a full refresh.

function queriesOf(definition: unknown): unknown {
  const { flows } = isPlainObject(definition) ? definition : {}
  return Array.isArray(flows) ? flows.map((flow) => flow?.query) : undefined
}

export function hasSameQueries(state: DatasetState, node: Node): boolean {
  return isDeepStrictEqual(queriesOf(state.definition), queriesOf(definitionOf(node)))
}

export function isSparks({ flows }: Node): boolean {
  return flows.some(({ query }) => query.spark)
}

/** Whether every value of one type has its like in the other. */
function canHold(stored: string, given: string): boolean {
  const [kept, type] = [fromPostgres(stored), fromPostgres(given)]
  if (stored === 'text' || stored === 'jsonb' || (stored === 'json' && given === 'text')) return true
  if (isWhole(kept)) return isWhole(type)
  if (stored === 'numeric') return isNumber(type)
  if (kept.kind === 'double') return isNumber(type)
  if (kept.kind === 'array') return type.kind === 'array' && canHold(stored.slice(0, -2), given.slice(0, -2))
  return kept.kind.startsWith('timestamp') && isMoment(type)
}

/** For each column that the query gives, the stored one whose name and type it keeps, if it does. */
export function heldColumns(
  state: DatasetState,
  outputs: readonly OutputColumn[],
  given: readonly Column[],
): (Column | undefined)[] {
  const { layout } = state
  const before = layout.cdc?.eventColumns ?? layout.columns
  return given.map((column, at) => {
    const inPlace =
      outputs[at]?.unaliased && !given.some(({ name }) => name === before[at]?.name) ? before[at] : undefined
    const stored = before.find(({ name }) => name === column.name) ?? inPlace
    if (!stored || (layout.dialect && stored.held !== column.type)) return undefined
    const own = outputs[at]?.type
    const counted = own?.kind === 'interval' && own.ofDates && isNumber(fromPostgres(stored.type))
    const type = counted || canHold(stored.type, column.type) ? stored.type : column.type
    return type === column.type && stored.name === column.name
      ? undefined
      : { name: stored.name, type, held: column.type }
  })
}
