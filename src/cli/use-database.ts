import type { Connection } from '../postgres/connection.js'
import { type Database, withConnection, withDatabase } from '../postgres/database.js'
import type { DatabaseFlags } from './flags.js'
import { errColors, inert, tell } from './output/terminal.js'
import { interrupted } from './signals.js'

export function useDatabase<T>({ databaseUrl }: DatabaseFlags, work: (database: Database) => Promise<T>): Promise<T> {
  return withDatabase({ databaseUrl }, (database) => {
    tell(errColors.dim(`database: ${inert(database.description)}`))
    return work(database)
  })
}

export function useConnection<T>(flags: DatabaseFlags, work: (connection: Connection) => Promise<T>): Promise<T> {
  return useDatabase(flags, (database) =>
    withConnection(database, (connection) => {
      connection.signal = interrupted
      return work(connection)
    }),
  )
}
