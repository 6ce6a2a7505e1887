import { SluiceError } from '../definition/sluice-error.js'
import { privateSchemaOf } from '../graph/build-graph.js'
import type { Graph, Node } from '../graph/graph.js'
import { publishedSchemas } from '../graph/graph.js'
import { isTrusted } from '../postgres/access/trusted-roles.js'
import type { Connection } from '../postgres/connection.js'
import { isCurrent } from '../postgres/migrate.js'
import type { Sql } from '../sql/fragment.js'
import { literal, sql, textArray } from '../sql/fragment.js'

/** A schema that was made for the copy of a pipeline. */
export interface EnvironmentSchema {
  readonly schema: string
  readonly environment: string
  readonly pipeline: string
  /** Whether the current role may read from it without fear of its owner's code. */
  readonly trusted: boolean
}

/** Any role can write its own record, so a schema counts only if that role can have made it. */
export function readEnvironmentSchemas(connection: Connection): Promise<EnvironmentSchema[]> {
  return connection.rows(sql`
    select nspname as schema, environment, pipeline, ${isTrusted(sql`nspowner`)} as trusted
    from sluice._pipelines join pg_roles as operator on rolname = owner join pg_namespace on nspname = any (schemas)
    where right(nspname, length(environment) + 2) = '__' || environment
      and (pg_has_role(nspowner, operator.oid, 'member') or pg_has_role(operator.oid, nspowner, 'member'))`)
}

/** For each schema of production, its copy in an environment. */
export async function readCopies(connection: Connection, environment: string): Promise<Map<string, string>> {
  const schemas = (await isCurrent(connection)) ? await readEnvironmentSchemas(connection) : []
  const copies = schemas.filter((each) => each.environment === environment && each.trusted)
  const original = (name: string): string => name.slice(0, -environment.length - 2)
  return new Map(
    copies.flatMap(({ schema, pipeline }) => [
      [original(schema), schema],
      [privateSchemaOf(original(pipeline)), privateSchemaOf(pipeline)],
    ]),
  )
}

/** Null for a pipeline of production, and undefined where there is none of that name. */
export async function environmentOf(connection: Connection, pipeline: string): Promise<string | null | undefined> {
  const [found] = await connection.rows<{ environment: string | null }>(
    sql`select environment from sluice._pipelines where pipeline = ${literal(pipeline)}`,
  )
  return found?.environment
}

export async function refuseMerelyNamed(
  connection: Connection,
  pipeline: string,
  env: string | undefined,
): Promise<void> {
  const marked = await environmentOf(connection, pipeline)
  if (marked === undefined || marked === (env ?? null)) return
  const what = marked === null ? 'is not an environment' : `is a copy in the environment "${marked}"`
  throw new SluiceError('NAME_TAKEN', `the pipeline "${pipeline}" exists already, and ${what}`, {
    hint: `It was left alone. Give the ${env === undefined ? 'pipeline' : 'environment'} another name.`,
  })
}

/** Keeps a copy out of what merely has its name, and production out of a copy. */
export async function refuseMistakenNames(connection: Connection, graph: Graph): Promise<void> {
  const { env } = graph.settings
  const schemas = publishedSchemas(graph, graph.nodes)
  if (![graph.name, ...schemas].some((name) => name.includes('__'))) return
  await refuseMerelyNamed(connection, graph.name, env)
  const marks = await readEnvironmentSchemas(connection)
  const existing = await connection.rows<{ name: string }>(
    sql`select nspname as name from pg_namespace where nspname = any (${textArray(schemas)}::name[]) order by 1`,
  )
  for (const { name } of existing) {
    const marked = marks.find(({ schema }) => schema === name)?.environment
    if (marked === env) continue
    const what = marked === undefined ? 'was not made for an environment' : `belongs to the environment "${marked}"`
    throw new SluiceError('NAME_TAKEN', `the schema "${name}" exists already, and ${what}`, {
      hint: `It was left alone. Give the ${env === undefined ? 'schema' : 'environment'} another name.`,
    })
  }
}

/** To commit with the schemas themselves. */
export function markSchemas(graph: Graph, nodes: readonly Node[]): Sql[] {
  if (graph.settings.env === undefined) return []
  const schemas = textArray(publishedSchemas(graph, nodes))
  return [
    sql`update sluice._pipelines set schemas = array(select distinct unnest(schemas || ${schemas}))
where pipeline = ${literal(graph.name)} and not schemas @> ${schemas}`,
  ]
}

/** Takes the copy's log with it, and leaves its name free. */
export function forgetCopy(pipeline: string): Sql[] {
  const name = literal(pipeline)
  const tables = [sql`_alerts`, sql`_failed_records`, sql`_expectation_results`, sql`_updates`, sql`_pipelines`]
  return [
    sql`delete from sluice.event_log where origin ->> 'pipeline_name' = ${name}`,
    ...tables.map((table) => sql`delete from sluice.${table} where pipeline = ${name}`),
  ]
}
