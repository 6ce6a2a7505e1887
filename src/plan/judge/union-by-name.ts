import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Node } from '../../graph/graph.js'
import type { Column } from '../../postgres/catalog/describe.js'
import { ident, join, type Sql, sql } from '../../sql/fragment.js'
import { collatedType } from '../shape/create-table.js'
import { widerType } from '../shape/wider-type.js'
import { flowColumn } from './judged-rows.js'

export interface DescribedQuery {
  readonly query: Sql
  readonly columns: readonly Column[]
}

/** One query for all of a dataset's flows. `known` are columns that the rules may name though no flow gives them now. */
export function unionByName(node: Node, flows: readonly DescribedQuery[], known: readonly Column[]): DescribedQuery {
  const byName = new Map<string, Column>()
  for (const column of flows.flatMap((flow) => flow.columns)) {
    const { name, type } = column
    const earlier = byName.get(name) ?? column
    const wider = widerType(earlier.type, type)
    if (!wider) {
      const reason = `its flows give the column "${name}" as ${earlier.type} and as ${type}`
      throw new SluiceError('INVALID_QUERY', reason, {
        place: placeOf(node),
        hint: 'Cast it in one of them, or declare its type under `columns`.',
      })
    }
    byName.set(name, { ...column, ...earlier, type: wider })
  }
  for (const column of known) if (!byName.has(column.name)) byName.set(column.name, column)
  const columns = [...byName.values()]
  if (flows.length === 1 && flows[0]?.columns.length === columns.length) return flows[0]
  const selects = (flows.length > 0 ? flows : [{ query: sql`select where false`, columns: [] }]).map(
    (flow, position) => {
      const given = new Set(flow.columns.map(({ name }) => name))
      const values = columns.map(
        (column) =>
          sql`${given.has(column.name) ? ident(column.name) : sql`null`}::${collatedType(column)} as ${ident(column.name)}`,
      )
      return sql`select ${[...values, ...(flows.length > 1 ? [sql`${position} as ${flowColumn}`] : [])]} from (\n${flow.query}\n) as flow`
    },
  )
  return { query: join(selects, '\nunion all\n'), columns }
}
