import { placeOf } from '../definition/check-dataset.js'
import { SluiceError } from '../definition/sluice-error.js'
import type { Node } from '../graph/graph.js'
import type { Column } from '../postgres/describe.js'
import { ident, type Sql, sql } from '../sql/fragment.js'
import type { Step } from './step.js'
import { widerType } from './wider-type.js'

export interface Evolution {
  readonly columns: Column[]
  /** Each refuses a change of type, unless the column has held nothing but NULL. */
  readonly guards: Step[]
}

/** The columns of a table that keeps its rows: new ones are added, missing ones stay, and a type may widen. */
export function evolve(
  node: Node,
  tables: readonly Sql[],
  stored: readonly Column[],
  incoming: readonly Column[],
): Evolution {
  const guards: Step[] = []
  const columns = stored.map(({ name, type: old }) => {
    const type = incoming.find((column) => column.name === name)?.type ?? old
    const wider = widerType(old, type)
    if (wider) return { name, type: wider }
    const hint = `Cast it to ${old} in the query, give it a new name, or rebuild the table with --full-refresh ${node.name}.`
    const error = new SluiceError(
      'INCOMPATIBLE_CHANGE',
      `the column "${name}" holds ${old}, and the new rows have ${type}`,
      { place: placeOf(node), hint },
    )
    for (const table of tables)
      guards.push({
        kind: 'guard',
        sql: sql`select from ${table} where ${ident(name)} is distinct from null limit 1`,
        error,
      })
    return { name, type }
  })
  return {
    columns: [...columns, ...incoming.filter(({ name }) => !stored.some((column) => column.name === name))],
    guards,
  }
}
