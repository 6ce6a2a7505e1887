import { inEnvironment } from '../../definition/environment.js'
import { plural } from '../../definition/plural.js'
import { prune } from '../../events/prune.js'
import { migrate } from '../../postgres/migrate.js'
import type { DatabaseFlags } from '../flags.js'
import { print } from '../output/terminal.js'
import { useConnection } from '../use-database.js'

export async function run(name: string | undefined, flags: DatabaseFlags & { olderThan: number }): Promise<void> {
  const pruned = await useConnection(flags, (connection) =>
    migrate(connection).then(() =>
      prune(connection, flags.olderThan, name && inEnvironment(name, flags.env), flags.env),
    ),
  )
  print(`Removed the events, counts and samples of ${plural(pruned, 'update')}.`)
}
