import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { connectorOfString } from '../postgres/address/connector.js'
import { type Database, databaseOf, withConnection, withDatabase } from '../postgres/database.js'
import { projectFolder, useEmbeddedServer } from '../postgres/embedded/use-server.js'
import { ident, sql } from '../sql/fragment.js'

/** DATABASE_URL is ignored on purpose: it may be production's. The embedded server is a separate one, too. */
export async function withThrowawayDatabase<T>(
  serverUrl: string | undefined,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  const embedded = serverUrl === undefined ? await useEmbeddedServer(join(projectFolder(), 'testing')) : undefined
  const url = serverUrl ?? embedded?.url ?? ''
  const name = `sluice_test_${randomBytes(8).toString('hex')}`
  try {
    return await withDatabase({ databaseUrl: url }, (server) =>
      withConnection(server, async (connection) => {
        await connection.query(sql`create database ${ident(name)}`)
        try {
          return await work(databaseOf(connectorOfString(url, name)))
        } finally {
          await connection.query(sql`drop database ${ident(name)} with (force)`)
        }
      }),
    )
  } finally {
    await embedded?.release()
  }
}
