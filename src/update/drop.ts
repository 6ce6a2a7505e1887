import { didYouMean } from '../definition/did-you-mean.js'
import { SluiceError } from '../definition/sluice-error.js'
import { refuseOthers, refuseUnclaimed } from '../events/pipeline-owner.js'
import { privateSchemaOf } from '../graph/build-graph.js'
import { keptFor } from '../graph/stateful/keeper.js'
import { capturePrefix } from '../plan/capture/capture-objects.js'
import { companionsOf } from '../plan/layout.js'
import type { Existing } from '../plan/plan-input.js'
import { dropRelations } from '../plan/shape/replace.js'
import { hasCitus } from '../postgres/catalog/citus.js'
import type { Connection } from '../postgres/connection.js'
import { type Database, withConnection } from '../postgres/database.js'
import { sqlStateOf } from '../postgres/database-error.js'
import { runExclusively } from '../postgres/exclusive-lock.js'
import { migrate } from '../postgres/migrate.js'
import { beginReadCommitted } from '../postgres/session-settings.js'
import { readExisting } from '../refresh/describe/read-existing.js'
import { listCaptures, removeCapture } from '../sources/capture/remove-captures.js'
import { dropKept, findUnneeded, removeLog } from '../sources/change-log/clear-logs.js'
import { ident, join, literal, qualified, sql, textArray } from '../sql/fragment.js'
import { forgetDatasets, readStates } from '../state/dataset-state.js'
import { environmentOf, forgetCopy, readEnvironmentSchemas } from '../state/environments.js'
import { forgetPositions } from '../state/positions.js'
import { withPipelineLock } from './before/pipeline-lock.js'
import { defaultLockTimeoutMs } from './options.js'

/** The datasets that `dropDatasets` would remove: those named, or all of the pipeline's. */
export async function droppable(connection: Connection, pipeline: string, names: readonly string[]): Promise<string[]> {
  const pipelines = (
    await connection.rows<{ pipeline: string }>(sql`select pipeline from sluice._pipelines where not dropped`)
  ).map((row) => row.pipeline)
  if (!pipelines.includes(pipeline))
    throw new SluiceError(
      'INVALID_ARGUMENT',
      `this database has no pipeline "${pipeline}".${didYouMean(pipeline, pipelines)}`,
    )
  await refuseOthers(connection, pipeline)
  const known = [...(await readStates(connection, pipeline)).keys()].sort()
  const unknown = names.find((name) => !known.includes(name))
  if (unknown)
    throw new SluiceError(
      'UNKNOWN_DATASET',
      `the pipeline "${pipeline}" has no dataset "${unknown}".${didYouMean(unknown, known)}`,
    )
  const kept = await connection.rows<{ dataset: string }>(sql`
    select dataset from sluice._datasets
    where pipeline = ${literal(pipeline)} and properties ->> ${literal(keptFor)} = any (${textArray(names)})`)
  return names.length > 0 ? [...new Set([...names, ...kept.map(({ dataset }) => dataset)])] : known
}

/**
 * Removes datasets and all that Sluice keeps for them; with no names, the whole pipeline. The log stays, unless it is that
 * of a copy. Gives warnings of what had to be left.
 */
export async function dropDatasets(database: Database, pipeline: string, names: readonly string[]): Promise<string[]> {
  return withConnection(database, async (connection) => {
    await migrate(connection)
    connection.oneStatementAtATime = await hasCitus(connection)
    return withPipelineLock(database, pipeline, {}, (lock) =>
      connection.transaction([beginReadCommitted], async () => {
        const left: string[] = []
        const chosen = await droppable(connection, pipeline, names)
        const states = await readStates(connection, pipeline)
        const present: Existing[] = []
        const layouts = chosen.flatMap((name) => states.get(name)?.layout ?? [])
        for (const layout of [...layouts, ...layouts.flatMap(companionsOf)]) {
          // A relation that a user has put in a dataset's place is not Sluice's to drop.
          const existing = await readExisting(connection, layout).catch((error) =>
            error.code === 'NAME_TAKEN' ? undefined : Promise.reject(error),
          )
          if (existing) present.push(existing)
        }
        await refuseUnclaimed(
          connection,
          pipeline,
          present.map(({ relations }) => relations.valid),
        )
        await dropTogether(connection, present)
        const schema = privateSchemaOf(pipeline)
        const filed = chosen.map((name) => states.get(name)?.filedAs ?? name)
        for (const name of await listCaptures(connection, schema)) {
          if (names.length > 0 && !filed.some((dataset) => name.startsWith(capturePrefix(schema, dataset)))) continue
          left.push(...(await removeCapture(connection, { schema, name }, defaultLockTimeoutMs)))
        }
        for (const statement of filed.flatMap((name) => forgetPositions(pipeline, name)))
          await connection.query(statement)
        await connection.query(forgetDatasets(pipeline, chosen))
        left.push(...(await dropUnneeded(connection, pipeline)))
        const warnings = left.map(
          (statement) => `a trigger stays, and does nothing. The table's owner can run: ${statement}`,
        )
        if (names.length === 0) warnings.push(...(await forgetPipeline(connection, pipeline)))
        await lock.confirm(connection)
        return warnings
      }),
    )
  })
}

async function dropTogether(connection: Connection, datasets: readonly Existing[]): Promise<void> {
  const views = datasets
    .filter(({ layout }) => layout.kind === 'view')
    .map(({ relations }) => qualified(relations.valid))
  const tables = datasets.filter(({ layout }) => layout.kind !== 'view').map(dropRelations)
  const statements = [...(views.length > 0 ? [sql`drop view ${views}`] : []), ...tables]
  if (statements.length > 0)
    await runExclusively(connection, join(statements, ';\n'), {
      totalMs: defaultLockTimeoutMs,
      usualMs: defaultLockTimeoutMs,
    })
}

async function dropUnneeded(connection: Connection, pipeline: string): Promise<string[]> {
  const { logs, kept } = await findUnneeded(connection, pipeline)
  const left: string[] = []
  for (const log of logs) left.push(...(await removeLog(connection, log, defaultLockTimeoutMs)))
  await dropKept(connection, kept, defaultLockTimeoutMs)
  return left
}

async function forgetPipeline(connection: Connection, pipeline: string): Promise<string[]> {
  await dropIfEmpty(connection, privateSchemaOf(pipeline))
  if (!(await environmentOf(connection, pipeline))) {
    await connection.query(sql`update sluice._pipelines set dropped = true where pipeline = ${literal(pipeline)}`)
    return []
  }
  const marks = await readEnvironmentSchemas(connection)
  const kept: string[] = []
  for (const { schema } of marks.filter((mark) => mark.pipeline === pipeline)) {
    const shared = marks.some((mark) => mark.schema === schema && mark.pipeline !== pipeline)
    if (!shared && !(await dropIfEmpty(connection, schema)))
      kept.push(`the schema "${schema}" stays, since it holds objects that Sluice did not make`)
  }
  await connection.query(join(forgetCopy(pipeline), ';\n'))
  return kept
}

function dropIfEmpty(connection: Connection, schema: string): Promise<boolean> {
  return connection
    .attempt(() => connection.query(sql`drop schema if exists ${ident(schema)}`))
    .then(
      () => true,
      (error) => (sqlStateOf(error) === '2BP01' ? false : Promise.reject(error)),
    )
}
