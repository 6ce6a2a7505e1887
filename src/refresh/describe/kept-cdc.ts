import type { CdcTables } from '../../plan/cdc/cdc-layout.js'
import type { Existing } from '../../plan/plan-input.js'
import type { Column } from '../../postgres/catalog/describe.js'
import type { Connection } from '../../postgres/connection.js'
import { streamBroken } from '../../sources/stream-errors.js'
import { sql, textArray } from '../../sql/fragment.js'
import { readExisting } from './read-existing.js'

/** A CDC table whose rows stay, with the tables beside it. */
export async function readCdcTables(connection: Connection, table: Existing): Promise<CdcTables> {
  const { cdc, name } = table.layout
  const events = await readExisting(connection, cdc?.events)
  if (!events) throw streamBroken(name, 'the table of the events that it has seen has been dropped or renamed')
  return { table, events, quarantined: await readExisting(connection, cdc?.quarantined) }
}

/** The columns that its events have had. One that no table holds is forgotten once its type is gone. */
export async function knownEventColumns(connection: Connection, tables: CdcTables): Promise<Column[]> {
  const { table, events } = tables
  const recorded = table.layout.cdc?.eventColumns ?? []
  const wasStored = (name: string): boolean => events?.layout.columns.some((column) => column.name === name) === true
  const unstored = recorded.filter(({ name }) => !wasStored(name)).map(({ type }) => type)
  const present =
    unstored.length > 0
      ? await connection.rows<{ type: string }>(
          sql`select type from unnest(${textArray(unstored)}) as type where to_regtype(type) is not null`,
        )
      : []
  return recorded.flatMap(({ name, type }) => {
    if (wasStored(name)) return events?.relations.valid.columns.find((column) => column.name === name) ?? []
    return present.some((found) => found.type === type) ? { name, type } : []
  })
}
