import { reportOf } from '../../dashboard/report.js'
import { readOnly } from '../../dashboard/server.js'
import { listPipelines } from '../../dashboard/standing.js'
import { inEnvironment } from '../../definition/environment.js'
import { SluiceError } from '../../definition/sluice-error.js'
import { isCurrent } from '../../postgres/migrate.js'
import type { DatabaseFlags } from '../flags.js'
import { writeOutput } from '../output/write-output.js'
import { useConnection } from '../use-database.js'

export async function run(file: string, flags: DatabaseFlags & { pipeline?: string; samples: boolean }): Promise<void> {
  const report = await useConnection(flags, async (connection) => {
    await connection.begin(readOnly)
    const listed = (await isCurrent(connection)) ? await listPipelines(connection, flags.env) : []
    const wanted = flags.pipeline && inEnvironment(flags.pipeline, flags.env)
    const names = listed
      .filter(({ name, environment }) => (wanted ? name === wanted : environment === (flags.env ?? null)))
      .map(({ name }) => name)
    if (names.length === 0)
      throw new SluiceError(
        'INVALID_ARGUMENT',
        `this database has no update${flags.pipeline ? ` of "${flags.pipeline}"` : ''} to report on`,
      )
    return reportOf(connection, names, flags.samples)
  })
  writeOutput(file, report.text)
}
