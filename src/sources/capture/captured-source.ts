import type { Graph, Node } from '../../graph/graph.js'
import { captureName, captureSuffix } from '../../plan/capture/capture-objects.js'
import type { OutsideTable } from '../../postgres/catalog/outside-tables.js'
import type { RelationName } from '../../sql/fragment.js'
import { partsOfName } from '../../sql/fragment.js'
import type { StoredPosition } from '../../state/positions.js'
/** A user's table whose inserts a dataset needs. */
export interface CapturedSource {
  readonly source: string
  readonly table: OutsideTable
  readonly capture: RelationName
}

export function captureOf(
  { privateSchema }: Graph,
  node: Node,
  { source, table }: Pick<CapturedSource, 'source' | 'table'>,
  stored: readonly StoredPosition[],
): CapturedSource {
  const captured = stored.filter((each) => each.source.startsWith('table '))
  const own = captured.find((each) => each.source === source)
  let suffix = own ? suffixOf(own) : captureSuffix(table)
  for (let salt = 1; !own && captured.some((other) => suffixOf(other) === suffix); salt++)
    suffix = captureSuffix(table, salt)
  return { source, table, capture: captureName(privateSchema, node.filedAs, suffix) }
}

export function suffixOf({ source, position }: Pick<StoredPosition, 'source' | 'position'>): string {
  const [schema = '', name = ''] = partsOfName(source.slice('table '.length))
  return position.capture ?? captureSuffix({ schema, name })
}
