import { readFileSync } from 'node:fs'
import { Argument, Command, Option } from 'commander'
import { chosenEnvironment } from '../definition/environment.js'
import { SluiceError } from '../definition/sluice-error.js'
import { dialects } from '../definition/sql-slice.js'
import { setExitStatus } from './exit-status.js'
import { duration, list, pair, timeLimit, wholeNumber } from './flags.js'
import { optimizeWasmLater } from './optimize-wasm-later.js'

/** A command's module. It is loaded only when the command is chosen, and may give an exit status. */
type Load = () => Promise<{ run: (...args: never[]) => Promise<unknown> }>

const useUpdate = 'Use `sluice update`, which builds the datasets and checks their rules in one transaction.'
const dbtCommands = {
  run: useUpdate,
  build: useUpdate,
  test: '`sluice update` checks every rule before it publishes, and `sluice check` runs the checks alone.',
}

export function program(): Command {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'))
  const root = new Command('sluice')
    .description('Data pipelines with data-quality expectations on plain PostgreSQL')
    .version(version)
    .exitOverride()

  const command = (usage: string, description: string, load: Load): Command =>
    root
      .command(usage)
      .description(description)
      .action(async (...args) => {
        const { run } = await load()
        optimizeWasmLater()
        const status = await run(...(args as never[]))
        if (typeof status === 'number') setExitStatus(status)
      })
  const onDatabase = (usage: string, description: string, load: Load): Command =>
    command(usage, description, load)
      .option('--database-url <url>', 'default: DATABASE_URL, else the PG* variables, else the embedded server')
      .option('--env <name>', 'work on a private copy of the pipeline (default: SLUICE_ENV)')
      .option('--env-file <file>', 'load environment variables from a file, such as .env')
      .hook('preAction', async (chosen) => {
        const { env, envFile } = chosen.opts()
        if (envFile !== undefined) (await import('./env-file.js')).loadEnvFile(envFile)
        chosen.setOptionValue('env', chosenEnvironment(env))
      })
  const onPipelines = (usage: string, description: string, load: Load): Command =>
    onDatabase(usage, description, load)
      .option('--param <name=value>', 'set a parameter; may be repeated', pair)
      .addOption(
        new Option('--dialect <dialect>', 'whose meaning SQL text has, unless its file says').choices(dialects),
      )
  const select = new Option(
    '--select <datasets>',
    'only these: a,b; +a with its upstream; a+ with its downstream',
  ).argParser(list)

  const changing = (usage: string, description: string, load: Load): Command =>
    onPipelines(usage, description, load)
      .addOption(select)
      .option(
        '--full-refresh <datasets>',
        'build these again from nothing, with the tables that stream from them',
        list,
      )
      .option('--full-refresh-all', 'build every dataset again from nothing')
      .option(
        '--adopt <datasets>',
        'take over the tables or views that have these names; their rows are replaced',
        list,
      )
      .option('--force', 'let a full refresh or an adoption go ahead even where rows would be lost')

  changing(
    'update [path]',
    'bring the datasets up to date; with no path, every pipeline under pipelines/',
    () => import('./commands/update.js'),
  )
    .option('--dry-run', 'run and report, then roll back')
    .addOption(
      new Option('--commit <extent>', 'publish all datasets together (the default), or each by itself').choices([
        'update',
        'dataset',
      ]),
    )
    .option('--jobs <number>', 'with --commit dataset, how many datasets may run at a time', wholeNumber(1, 64))
    .addOption(
      new Option('--continuous', 'keep running, and update whenever there is something new').conflicts('dryRun'),
    )
    .addOption(new Option('--interval <duration>', 'how often --continuous looks (default: 1s)').argParser(timeLimit))
    .option('--wait', 'wait for an update that is running, instead of failing')
    .option('--timeout <duration>', 'stop and roll back after this long, such as 30m', timeLimit)
    .option(
      '--lock-timeout <duration>',
      'how long to wait for a lock, in each of three tries (default: 60s)',
      timeLimit,
    )
    .addOption(new Option('--junit <file>', 'write a JUnit file, with a test case per rule').conflicts('continuous'))
    .option('--json', 'print the result as JSON')
  changing(
    'plan [path]',
    'say what the next update would do to the database',
    () => import('./commands/plan.js'),
  ).option('--json', 'print JSON')
  onPipelines(
    'check [path]',
    'run only the checks, on the tables as they are; needs only SELECT',
    () => import('./commands/check.js'),
  )
    .addOption(select)
    .option('--junit <file>', 'write a JUnit file, with a test case per rule')
    .option('--json', 'print the result as JSON')
  onPipelines(
    'validate [path]',
    'find mistakes without reading tables or changing anything',
    () => import('./commands/validate.js'),
  ).addOption(select)
  onPipelines(
    'compile [path]',
    'print the SQL that an update would run',
    () => import('./commands/compile.js'),
  ).addOption(select)
  onDatabase(
    'status [name]',
    'show the last updates, the datasets and their pass rates',
    () => import('./commands/status.js'),
  ).option('--json', 'print JSON')
  onDatabase('sql <query>', 'run one query', () => import('./commands/sql.js'))
    .addOption(new Option('--dialect <dialect>', 'whose meaning the query has').choices(dialects))
    .option('--json', 'print JSON')
    .addOption(new Option('--csv', 'print CSV').conflicts('json'))
  command('db', 'keep the embedded server up for psql and BI tools', () => import('./commands/db.js')).addArgument(
    new Argument('<action>').choices(['start', 'stop', 'url']),
  )
  command('init [folder]', 'write a starter pipeline', () => import('./commands/init.js'))
  onPipelines('types [path]', 'print Kysely types of the datasets', () => import('./commands/types.js')).option(
    '--out <file>',
    'write them to a file',
  )
  onDatabase(
    'drop <pipeline> [datasets...]',
    'remove datasets, or a whole pipeline, by its name or path',
    () => import('./commands/drop.js'),
  ).option('-y, --yes', 'do not ask')
  onDatabase(
    'profile <source>',
    'describe the values in a dataset, a table or files',
    () => import('./commands/profile.js'),
  )
    .addOption(new Option('--suggest [language]', 'print rules to paste instead').choices(['ts', 'sql']).preset('ts'))
    .addOption(
      new Option('--sample [rows]', 'look at about this many rows').argParser(wholeNumber(1, 1e12)).preset('100000'),
    )
    .option('--option <name=value>', 'an option of read_files; may be repeated', pair)
    .option('--json', 'print JSON')
  onPipelines('rules [path]', 'list every rule with its latest pass rate', () => import('./commands/rules.js'))
    .option('--json', 'print JSON')
    .addOption(new Option('--markdown', 'print a Markdown table').conflicts('json'))
  onPipelines(
    'replay <path> <dataset>',
    "check a streaming table's quarantined rows again, and release those that pass",
    () => import('./commands/replay.js'),
  )
    .option('--dry-run', 'report, then roll back')
    .option('--wait', 'wait for an update that is running')
    .option('--json', 'print JSON')
  onDatabase('ui', 'serve the dashboard, read-only', () => import('./commands/ui.js'))
    .option('--port <number>', 'the port; 0 takes a free one', wholeNumber(0, 65_535), 4680)
    .option('--host <address>', 'any but loopback needs a token', '127.0.0.1')
    .option('--token <token>', 'what visitors must give (default: SLUICE_UI_TOKEN)')
  onDatabase(
    'report <file>',
    'write the latest updates and their trends as one HTML file',
    () => import('./commands/report.js'),
  )
    .option('--pipeline <name>', 'only this one')
    .option('--no-samples', 'leave failing rows out')
  onDatabase(
    'prune [name]',
    'remove old events, counts and samples; never stream positions',
    () => import('./commands/prune.js'),
  ).requiredOption('--older-than <duration>', 'such as 90d', duration)
  for (const [name, meant] of Object.entries(dbtCommands)) {
    root
      .command(`${name} [arguments...]`, { hidden: true })
      .allowUnknownOption()
      .action(() => {
        throw new SluiceError('INVALID_ARGUMENT', `there is no command "${name}"`, { hint: meant })
      })
  }
  return root
}
