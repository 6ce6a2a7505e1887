import {
  pipelineNames,
  recentUpdates,
  type StandingDataset,
  standingDatasets,
  type UpdateRow,
} from '../../dashboard/standing.js'
import { didYouMean } from '../../definition/did-you-mean.js'
import { SluiceError } from '../../definition/sluice-error.js'
import { isInstalled, migrate } from '../../postgres/migrate.js'
import { type Backlog, readBacklogs } from '../../sources/capture/backlog.js'
import type { DatabaseFlags } from '../flags.js'
import { ruleTable } from '../output/rule-table.js'
import { renderTable } from '../output/table.js'
import { inert, outColors, print, printJson } from '../output/terminal.js'
import { seconds } from '../output/update-summary.js'
import { useConnection } from '../use-database.js'

interface Status {
  readonly pipeline: string
  readonly updates: readonly UpdateRow[]
  readonly datasets: readonly StandingDataset[]
  readonly captures: readonly Backlog[]
}

export async function run(name: string | undefined, flags: DatabaseFlags & { json?: boolean }): Promise<void> {
  const all = await useConnection(flags, async (connection) => {
    const names = (await isInstalled(connection)) ? await migrate(connection).then(() => pipelineNames(connection)) : []
    if (name !== undefined && !names.includes(name))
      throw new SluiceError(
        'INVALID_ARGUMENT',
        `this database has no pipeline "${name}" that this role may see.${didYouMean(name, names)}`,
      )
    const found: Status[] = []
    for (const pipeline of name === undefined ? names : [name]) {
      found.push({
        pipeline,
        updates: await recentUpdates(connection, pipeline, 5),
        datasets: await standingDatasets(connection, pipeline),
        captures: await readBacklogs(connection, pipeline),
      })
    }
    return found
  })
  if (flags.json) return printJson(all)
  if (all.length === 0) print('This database has no update yet that this role may see.')
  for (const status of all) print(await statusText(status))
}

async function statusText({ pipeline, updates, datasets, captures }: Status): Promise<string> {
  const rules = datasets
    .filter(({ active }) => active)
    .flatMap(({ name, expectations }) => expectations.map((rule) => ({ ...rule, dataset: name })))
  const blocks = [
    outColors.bold(`pipeline ${inert(pipeline)}`),
    await renderTable(
      [
        { heading: 'update', right: true },
        { heading: 'state' },
        { heading: 'started (UTC)' },
        { heading: 'took', right: true },
        { heading: 'error' },
      ],
      updates.map(({ updateId, state, dryRun, startedAt, durationMs, error }) => [
        String(updateId),
        `${state}${dryRun ? ' (dry run)' : ''}`,
        startedAt.slice(0, 19).replace('T', ' '),
        durationMs === null ? '' : seconds(durationMs),
        error?.split('\n')[0]?.slice(0, 100) ?? '',
      ]),
    ),
  ]
  if (datasets.length > 0) {
    const rows = datasets.map(({ name, kind, relation, active, updateId }) => [
      name,
      `${kind.replace('_', ' ')}${active ? '' : ' (inactive)'}`,
      relation ?? '(not stored)',
      String(updateId),
    ])
    blocks.push(
      await renderTable(
        [{ heading: 'dataset' }, { heading: 'kind' }, { heading: 'relation' }, { heading: 'last run in', right: true }],
        rows,
      ),
    )
  }
  if (captures.length > 0) {
    const rows = captures.map(({ dataset, table, unreadRows }) => [dataset, table, unreadRows.toLocaleString('en-US')])
    blocks.push(
      await renderTable(
        [{ heading: 'dataset' }, { heading: 'captured table' }, { heading: 'unread rows', right: true }],
        rows,
      ),
      ...captures.flatMap(({ dataset, warning }) =>
        warning ? `${outColors.yellow('warning')} ${inert(`${dataset}: ${warning}`)}` : [],
      ),
    )
  }
  if (rules.length > 0) blocks.push(await ruleTable(rules))
  return `${blocks.join('\n\n')}\n`
}
