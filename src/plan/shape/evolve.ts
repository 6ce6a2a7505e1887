import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Node } from '../../graph/graph.js'
import type { Column } from '../../postgres/catalog/describe.js'
import { qualified, sql } from '../../sql/fragment.js'
import type { Existing } from '../plan-input.js'
import type { Step } from '../step.js'
import { wouldBeLost } from './convert.js'
import { columnDefinition } from './create-table.js'
import { keysStayApart } from './key-guards.js'
import { commonType, widerType } from './wider-type.js'

export interface Evolution {
  readonly columns: Column[]
  /** Each refuses a change of type that a stored value would not survive. */
  readonly guards: Step[]
}

export const declaredText = (column: string): string => `The column "${column}" is declared as text in read_files.`

/** Those of a dataset's columns that its table still has, with the types that the catalog gives them now. */
export function standingColumns({ layout, relations }: Existing): Column[] {
  return layout.columns.flatMap(({ name }) => relations.valid.columns.find((column) => column.name === name) ?? [])
}

/** The columns of a table that keeps its rows: new ones are added, missing ones stay, and a type may widen. The collation is the query's. */
export function evolve(
  node: Node,
  existing: Existing,
  incoming: readonly Column[],
  whyText?: ReadonlyMap<string, string>,
): Evolution {
  const { valid, all } = existing.relations
  const table = qualified(all ?? valid)
  const named = (columns: readonly Column[], name: string): Column | undefined =>
    columns.find((column) => column.name === name)
  const refusal = (reason: string, wayOut: string): SluiceError =>
    new SluiceError('INCOMPATIBLE_CHANGE', reason, {
      place: placeOf(node),
      hint: `${wayOut}, or rebuild the table with --full-refresh ${node.name}.`,
    })

  const gone = incoming.find(({ name }) => named(existing.layout.columns, name) && !named(valid.columns, name))
  if (gone) {
    const again = sql`alter table ${table} add ${columnDefinition(gone)}`
    throw refusal(
      `the column "${gone.name}" of ${table.text} has been dropped or renamed, and its values with it`,
      `Give it its name back, go on without its old values by running \`${again.text}\``,
    )
  }
  const guards: Step[] = []
  const names = new Set([...standingColumns(existing), ...incoming].map(({ name }) => name))
  // A column that a user has added to the table by hand holds values too.
  const columns = [...names].map((name): Column => {
    const [stored, given] = [named(valid.columns, name), named(incoming, name)]
    if (!stored || !given) return (stored ?? given) as Column
    const { type, isEnum, equals } = commonType(stored, given) ?? given
    // An enum has no collation to pass on to the text that holds its labels.
    const { collation } = given.isEnum && !isEnum ? stored : given
    if (type === stored.type)
      return { ...stored, collation: widerType(type, given.type) ? collation : stored.collation }
    // What a file had as text may be text again, where the user says so. Every value has a text.
    const lost =
      type === 'text' && whyText?.get(name) === declaredText(name) ? undefined : wouldBeLost(stored, { type, isEnum })
    if (lost) {
      const lacking = stored.isEnum && isEnum ? ', which lacks a label that is stored' : ''
      const error = refusal(
        `the column "${name}" holds ${stored.type}, and the new rows have ${given.type}${lacking}`,
        `Cast it to ${lacking ? 'text' : stored.type} in the query, give it a new name`,
      )
      guards.push({ kind: 'guard', sql: sql`select from ${table} where ${lost} limit 1`, error })
    }
    return { name, type, isEnum, equals, collation }
  })
  const unique = existing.layout.indexes.filter(({ kind }) => kind !== 'plain')
  guards.push(...unique.flatMap((index) => keysStayApart(node, existing, columns, index.columns)))
  return { columns, guards }
}
