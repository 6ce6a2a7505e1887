import { grouped, plural } from '../../definition/plural.js'
import { SluiceError } from '../../definition/sluice-error.js'
import { replay } from '../../update/replay.js'
import type { PipelineFlags } from '../flags.js'
import { loadGraphs } from '../load-graphs.js'
import { inert, print, printJson } from '../output/terminal.js'
import { interrupted } from '../signals.js'
import { useDatabase } from '../use-database.js'

export async function run(
  path: string,
  dataset: string,
  flags: PipelineFlags & { dryRun?: boolean; wait?: boolean; json?: boolean },
): Promise<void> {
  const [graph, ...others] = await loadGraphs(path, { ...flags, select: [dataset] })
  if (!graph || others.length > 0)
    throw new SluiceError('INVALID_ARGUMENT', `several pipelines in ${path} have a dataset "${dataset}"; name one`)
  const { dryRun = false, wait } = flags
  const { result, counts, error } = await useDatabase(flags, (database) =>
    replay(database, graph, dataset, { dryRun, wait, signal: interrupted }),
  )
  if (error) throw error
  const { checked = 0, released = 0, remaining = 0 } = counts ?? {}
  if (flags.json)
    printJson({ updateId: result.updateId, pipeline: graph.name, dataset, dryRun, checked, released, remaining })
  else
    print(
      `${inert(dataset)}: checked ${plural(checked, 'quarantined row')}; ${grouped(released)} ${dryRun ? 'would be ' : ''}released, ${grouped(remaining)} left in quarantine`,
    )
}
