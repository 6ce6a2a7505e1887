import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Node } from '../../graph/graph.js'
import type { Column } from '../../postgres/catalog/describe.js'
import { ident, type Sql, sql } from '../../sql/fragment.js'

const systemColumns = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid']

/**
 * Gives a function that makes a query fit to store: it leaves out hidden columns that a star took along, and casts to
 * the declared types, so that rules judge the very values that are published. Undefined where the query is fit as it is.
 */
export function outputShaper(
  node: Node,
  columns: readonly Column[],
  strays: readonly string[],
  selected: ReadonlySet<string>,
): ((query: Sql) => Sql) | undefined {
  const kept = columns
    .map((column, at) => ({ ...column, source: sql`c${at + 1}` }))
    .filter(
      ({ name }, at) =>
        !strays.includes(name) || (selected.has(name) && columns.findLastIndex((other) => other.name === name) === at),
    )
  checkOutput(node, kept)
  if (kept.length === columns.length && !kept.some(({ name }) => node.declaredTypes.has(name))) return undefined
  const values = kept.map(
    ({ name, source }) => sql`${declaredCast(source, node.declaredTypes.get(name))} as ${ident(name)}`,
  )
  return (query) => sql`select ${values} from (\n${query}\n) as query (${columns.map((_, at) => sql`c${at + 1}`)})`
}

function declaredCast(value: Sql, type: Sql | undefined): Sql {
  if (!type) return value
  const [, varying, length] =
    /^(?:(varchar|char(?:acter)?\s+varying)|char(?:acter)?)\s*\(\s*(\d+)\s*\)$/i.exec(type.text) ?? []
  if (!length) return sql`${value}::${type}`
  // A cast would cut a longer text without a word. The function behind it, told that no cast was written, raises an error.
  const base = varying ? sql`"varchar"` : sql`bpchar`
  return sql`pg_catalog.${base}(${value}::pg_catalog.${base}, ${Number(length) + 4}, false)::${type}`
}

function checkOutput(node: Node, columns: readonly Column[]): void {
  const place = placeOf(node)
  const seen = new Set<string>()
  for (const { name, type } of columns) {
    if (seen.has(name))
      throw new SluiceError('DUPLICATE_NAME', `the query gives two columns named "${name}"`, {
        place,
        hint: 'Name one of them with AS.',
      })
    seen.add(name)
    if (name.startsWith('_sluice_') || systemColumns.includes(name)) {
      throw new SluiceError('INVALID_QUERY', `the column name "${name}" is reserved`, {
        place,
        hint: 'Rename it with AS.',
      })
    }
    if (/^(record|void)(\[\])?$/.test(type) && !node.declaredTypes.has(name)) {
      throw new SluiceError('INVALID_QUERY', `the column "${name}" has the type ${type}, which cannot be stored`, {
        place,
        hint: 'Cast it, or wrap it in to_jsonb().',
      })
    }
  }
}
