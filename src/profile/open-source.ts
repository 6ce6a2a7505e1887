import { existsSync } from 'node:fs'
import { SluiceError } from '../definition/sluice-error.js'
import { FileRead } from '../files/file-read.js'
import { readOptionsOf } from '../files/read-options.js'
import { listFiles } from '../files/store/list-files.js'
import type { Connection } from '../postgres/connection.js'
import { stageFiles } from '../postgres/copy-files.js'
import { sqlStateOf } from '../postgres/database-error.js'
import { isInstalled } from '../postgres/migrate.js'
import { ident, literal, type Sql, sql, trusted } from '../sql/fragment.js'

export interface ProfileSettings {
  /** About how many rows to look at. */
  readonly sample?: number
  /** In an environment, the copy of each schema that it has one of. */
  readonly copies?: ReadonlyMap<string, string>
  /** Options of read_files. */
  readonly fileOptions: Readonly<Record<string, string>>
  readonly onWarning: (message: string) => void
}

/** What to select from. Call in a transaction that is rolled back, since files go into a working table. */
export async function openSource(
  connection: Connection,
  source: string,
  settings: ProfileSettings,
): Promise<{ from: Sql; sampled: boolean }> {
  const looksLikePath = /[/\\*]|\.(csv|tsv|txt|jsonl?|ndjson|parquet|xlsx|zip|zst|gz)$/i.test(source)
  const table =
    (looksLikePath ? undefined : await findTable(connection, source, settings.copies)) ??
    (await loadFiles(connection, source, looksLikePath, settings))
  if (settings.sample === undefined) return { from: table, sampled: false }
  const [found] = await connection.rows<{ kind: string; rows: number }>(
    sql`select relkind as kind, reltuples as rows from pg_class where oid = ${literal(table.text)}::regclass`,
  )
  if (found?.kind === 'v' || found?.kind === 'f')
    return { from: sql`(select * from ${table} limit ${settings.sample})`, sampled: true }
  const rows =
    found && found.rows > 0
      ? found.rows
      : ((await connection.rows<{ rows: number }>(sql`select count(*) as rows from ${table}`))[0]?.rows ?? 0)
  if (rows <= settings.sample) return { from: table, sampled: false }
  // Whole pages are quicker to draw than rows, and even enough once there are many.
  const method = rows > 1e7 ? sql`system` : sql`bernoulli`
  return {
    from: sql`(select * from ${table} tablesample ${method} (${(100 * settings.sample) / rows}) repeatable (0))`,
    sampled: true,
  }
}

async function findTable(
  connection: Connection,
  name: string,
  copies: ProfileSettings['copies'] = new Map(),
): Promise<Sql | undefined> {
  const all = (await isInstalled(connection))
    ? await connection.rows<{ relation: string; schema: string; environment: string | null }>(sql`
      select relation, schema_name as schema, marked.environment
      from sluice.datasets join sluice._pipelines as listed using (pipeline), lateral (select to_jsonb(listed) ->> 'environment') as marked (environment)
      where ${literal(name)} in (dataset, pipeline || '.' || dataset, left(pipeline, -length(marked.environment) - 2) || '.' || dataset) and relation is not null`)
    : []
  const copied = all.filter(({ schema }) => [...copies.values()].includes(schema))
  const datasets = copied.length > 0 ? copied : all.filter(({ environment }) => environment === null)
  if (datasets.length > 1)
    throw new SluiceError(
      'INVALID_ARGUMENT',
      `several pipelines have a dataset "${name}": ${datasets.map(({ relation }) => relation).join(', ')}`,
    )
  const [table] = await connection
    .attempt(() =>
      connection.rows<{ name: string | null }>(
        sql`select to_regclass(${literal(datasets[0]?.relation ?? name)})::text as name`,
      ),
    )
    .catch((error) => (/^(42601|42602|0A000)$/.test(sqlStateOf(error)) ? [] : Promise.reject(error)))
  return table?.name ? trusted(table.name) : undefined
}

async function loadFiles(
  connection: Connection,
  path: string,
  looksLikePath: boolean,
  { fileOptions, onWarning }: ProfileSettings,
): Promise<Sql> {
  if (!looksLikePath && !existsSync(path))
    throw new SluiceError('UNKNOWN_TABLE', `there is no dataset, table or file "${path}"`)
  const options = readOptionsOf({ kind: 'files', path, options: fileOptions }, {})
  const files = await listFiles(path, '.', options, onWarning)
  if (files.length === 0) throw new SluiceError('FILE_NOT_FOUND', `no file matches ${path}`)
  const schema = ident(`_sluice_profile_${process.pid}_${Date.now()}`)
  await connection.query(sql`create schema ${schema}`)
  const read = new FileRead(files, {
    options,
    withMetadata: false,
    withChecksums: false,
    onProgress: () => {},
    signal: connection.signal,
  })
  await read.survey('sample')
  await stageFiles(connection, sql`${schema}.files`, read, false)
  for (const warning of read.warnings()) onWarning(warning)
  return sql`${schema}.files`
}
