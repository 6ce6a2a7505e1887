import { reportOf } from '../../dashboard/report.js'
import { readOnly } from '../../dashboard/server.js'
import { pipelineNames } from '../../dashboard/standing.js'
import { SluiceError } from '../../definition/sluice-error.js'
import { isCurrent } from '../../postgres/migrate.js'
import type { DatabaseFlags } from '../flags.js'
import { writeOutput } from '../output/write-output.js'
import { useConnection } from '../use-database.js'

export async function run(file: string, flags: DatabaseFlags & { pipeline?: string; samples: boolean }): Promise<void> {
  const report = await useConnection(flags, async (connection) => {
    await connection.begin(readOnly)
    const names = ((await isCurrent(connection)) ? await pipelineNames(connection) : []).filter(
      (name) => name === (flags.pipeline ?? name),
    )
    if (names.length === 0)
      throw new SluiceError(
        'INVALID_ARGUMENT',
        `this database has no update${flags.pipeline ? ` of "${flags.pipeline}"` : ''} to report on`,
      )
    return reportOf(connection, names, flags.samples)
  })
  writeOutput(file, report.text)
}
