import { existsSync } from 'node:fs'
import { createInterface } from 'node:readline/promises'
import { inEnvironment } from '../../definition/environment.js'
import { SluiceError } from '../../definition/sluice-error.js'
import * as library from '../../index.js'
import { loadPipelines } from '../../load/load-pipelines.js'
import { withConnection } from '../../postgres/database.js'
import { migrate } from '../../postgres/migrate.js'
import { refuseMerelyNamed } from '../../state/environments.js'
import { dropDatasets, droppable } from '../../update/drop.js'
import type { DatabaseFlags } from '../flags.js'
import { inert, print, tell, warningLine } from '../output/terminal.js'
import { useDatabase } from '../use-database.js'

export async function run(
  target: string,
  datasets: readonly string[],
  flags: DatabaseFlags & { yes?: boolean },
): Promise<void> {
  const pipeline = inEnvironment(await pipelineName(target), flags.env)
  await useDatabase(flags, async (database) => {
    const names = await withConnection(database, async (connection) => {
      await migrate(connection)
      if (flags.env !== undefined) await refuseMerelyNamed(connection, pipeline, flags.env)
      return droppable(connection, pipeline, datasets)
    })
    const what = inert(`${datasets.length > 0 ? '' : 'the pipeline '}${pipeline}: ${names.join(', ') || 'no datasets'}`)
    if (!flags.yes && !(await confirmed(`Drop ${what}? [y/N] `))) {
      throw new SluiceError('INVALID_ARGUMENT', `nothing was dropped. This would drop ${what}`, {
        hint: 'Add --yes to go ahead.',
      })
    }
    for (const warning of await dropDatasets(database, pipeline, datasets)) tell(warningLine(warning))
    print(`Dropped ${what}`)
  })
}

/** A name works even when the pipeline's file is gone. */
async function pipelineName(target: string): Promise<string> {
  if (!/[./\\]/.test(target) || !existsSync(target)) return target
  const [first, ...others] = await loadPipelines(target, library)
  if (!first || others.length > 0)
    throw new SluiceError('INVALID_ARGUMENT', `${target} holds several pipelines; name one`)
  return first.name
}

async function confirmed(question: string): Promise<boolean> {
  if (!process.stdin.isTTY || !process.stderr.isTTY) return false
  const terminal = createInterface({ input: process.stdin, output: process.stderr })
  const answer = await terminal.question(question).catch(() => '')
  terminal.close()
  return /^y(es)?$/i.test(answer.trim())
}
