import type { ListedPipeline } from '../../dashboard/standing.js'
import {
  listPipelines,
  type RuleTotal,
  recentUpdates,
  ruleTotals,
  type StandingDataset,
  standingDatasets,
  type UpdateRow,
} from '../../dashboard/standing.js'
import { didYouMean } from '../../definition/did-you-mean.js'
import { inEnvironment } from '../../definition/environment.js'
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
  /** The environment that it is a copy in, and those that have a copy of it. */
  readonly environment: string | null
  readonly environments: readonly string[]
  readonly updates: readonly UpdateRow[]
  readonly datasets: readonly StandingDataset[]
  readonly totals: readonly RuleTotal[]
  readonly captures: readonly Backlog[]
}

export async function run(name: string | undefined, flags: DatabaseFlags & { json?: boolean }): Promise<void> {
  const all = await useConnection(flags, async (connection) => {
    const listed = (await isInstalled(connection))
      ? await migrate(connection).then(() => listPipelines(connection, flags.env))
      : []
    const found: Status[] = []
    for (const { name: pipeline, environment } of shownOf(listed, name && inEnvironment(name, flags.env), flags.env)) {
      const datasets = await standingDatasets(connection, pipeline)
      found.push({
        pipeline,
        environment,
        environments: listed.flatMap((copy) =>
          copy.environment !== null && copy.name === inEnvironment(pipeline, copy.environment) ? copy.environment : [],
        ),
        updates: await recentUpdates(connection, pipeline, 5),
        datasets,
        totals: await ruleTotals(connection, pipeline, datasets),
        captures: await readBacklogs(connection, pipeline),
      })
    }
    return found
  })
  if (flags.json) return printJson(all)
  if (all.length === 0)
    print(`This ${flags.env === undefined ? 'database' : 'environment'} has no update yet that this role may see.`)
  for (const status of all) print(await statusText(status))
}

/** Unless it is asked for, a copy is only named under its pipeline. */
function shownOf(
  listed: readonly ListedPipeline[],
  wanted: string | undefined,
  env: string | undefined,
): ListedPipeline[] {
  const isNamedUnder = ({ name, environment }: ListedPipeline): boolean =>
    environment !== null && env === undefined && listed.some((other) => inEnvironment(other.name, environment) === name)
  const shown = listed.filter((each) => (wanted === undefined ? !isNamedUnder(each) : each.name === wanted))
  if (wanted === undefined || shown.length > 0) return shown
  const near = didYouMean(
    wanted,
    listed.map(({ name }) => name),
  )
  throw new SluiceError('INVALID_ARGUMENT', `this database has no pipeline "${wanted}" that this role may see.${near}`)
}

async function statusText({
  pipeline,
  environment,
  environments,
  updates,
  datasets,
  totals,
  captures,
}: Status): Promise<string> {
  const rules = datasets
    .filter(({ active }) => active)
    .flatMap(({ name, expectations }) => expectations.map((rule) => ({ ...rule, dataset: name })))
  const blocks = [
    outColors.bold(inert(`pipeline ${pipeline}${environment === null ? '' : ` (environment ${environment})`}`)),
    ...(environments.length > 0
      ? [inert(`copies: ${environments.map((name) => `${inEnvironment(pipeline, name)} (--env ${name})`).join(', ')}`)]
      : []),
    await renderTable(
      [
        { heading: 'update', right: true },
        { heading: 'state' },
        { heading: 'started (UTC)' },
        { heading: 'took', right: true },
        { heading: 'error', optional: true },
      ],
      updates.map(({ updateId, state, dryRun, startedAt, durationMs, error }) => [
        String(updateId),
        `${state}${dryRun ? ' (dry run)' : ''}`,
        startedAt.slice(0, 19).replace('T', ' '),
        durationMs === null ? '' : seconds(durationMs),
        error?.split('\n')[0] ?? '',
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
  if (rules.length > 0) blocks.push(await ruleTable(rules, totals))
  return `${blocks.join('\n\n')}\n`
}
