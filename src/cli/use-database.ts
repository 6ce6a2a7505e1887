import { existsSync } from 'node:fs'
import type { Connection } from '../postgres/connection.js'
import { type Database, withConnection, withDatabase } from '../postgres/database.js'
import type { DatabaseFlags } from './flags.js'
import { errColors, inert, tell, warningLine } from './output/terminal.js'
import { interrupted } from './signals.js'

export function useDatabase<T>(
  { databaseUrl, env }: DatabaseFlags,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  return withDatabase({ databaseUrl }, async (database) => {
    tell(errColors.dim(inert(`database: ${database.description}${env === undefined ? '' : `; environment: ${env}`}`)))
    for (const notice of database.notices) tell(warningLine(notice))
    if (database.isLocal && existsSync('.env') && (await import('./env-file.js')).namesDatabase('.env'))
      tell(
        warningLine(
          '.env has a DATABASE_URL, which is not loaded, so the local server is used. To load it, add --env-file .env',
        ),
      )
    return work(database)
  })
}

export function useConnection<T>(flags: DatabaseFlags, work: (connection: Connection) => Promise<T>): Promise<T> {
  return useDatabase(flags, (database) =>
    withConnection(
      database,
      (connection) => {
        connection.signal = interrupted
        return work(connection)
      },
      interrupted,
    ),
  )
}
