import type { SchemaElement, SchemaTree } from 'hyparquet'
import { type Shape, structOf } from '../nested/shape.js'
import type { CellType } from '../record.js'
import { leafReader } from './parquet-values.js'

const sparkNames: Partial<Record<CellType, string>> = {
  boolean: 'boolean',
  integer: 'int',
  bigint: 'bigint',
  real: 'float',
  'double precision': 'double',
  date: 'date',
  timestamp: 'timestamp_ntz',
  timestamptz: 'timestamp',
  jsonb: 'variant',
}

/** Of a column that is a list, a map or a group. */
export function parquetShape(node: SchemaTree): Shape | undefined {
  return node.children.length === 0 && node.element.repetition_type !== 'REPEATED' ? undefined : shapeOf(node)
}

/** Follows the JSON that `parquet-values.ts` writes. */
function shapeOf(node: SchemaTree, asElement = false): Shape {
  const { element, children } = node
  const [inner] = children
  if (element.repetition_type === 'REPEATED' && !asElement) return { element: shapeOf(node, true) }
  if (!inner) return leafType(element)
  const [first, second] = inner.children
  if (element.converted_type === 'LIST' && !second) return { element: first ? shapeOf(first) : shapeOf(inner, true) }
  if (element.converted_type === 'MAP' && first && second)
    return first.children.length === 0 ? { key: leafType(first.element), value: shapeOf(second) } : 'variant'
  return structOf(
    children.map((child) => [child.element.name, shapeOf(child)]),
    true,
  )
}

function leafType(element: SchemaElement): string {
  const { converted_type: converted = '', logical_type: logical } = element
  const { type } = leafReader(element)
  if (type === 'numeric') {
    const { precision = 20, scale = 0 } = logical?.type === 'DECIMAL' ? logical : element
    return precision <= 38 ? `decimal(${precision},${scale})` : 'double'
  }
  const bits = logical?.type === 'INTEGER' ? logical.bitWidth : Number(/INT_(\d+)$/.exec(converted)?.[1])
  if (type === 'integer' && bits < 32) return bits === 8 ? 'tinyint' : 'smallint'
  return element.type === 'INT96' ? 'timestamp' : (sparkNames[type] ?? 'string')
}
