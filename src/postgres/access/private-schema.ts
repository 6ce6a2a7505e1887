import { SluiceError } from '../../definition/sluice-error.js'
import { fitName } from '../../sql/fit-name.js'
import { ident, join, literal, type Sql, sql, trusted } from '../../sql/fragment.js'
import type { Connection } from '../connection.js'
import { sqlStateOf } from '../database-error.js'
import { closedSchemaStatements, defaultGrants, granteeName } from './default-privileges.js'
import { isTrustedIn, objectsIn } from './trusted-roles.js'

/** The statements that make a pipeline's private schema if it is not there, and that close it to other roles. */
export async function privateSchemaStatements(connection: Connection, schema: string): Promise<Sql[]> {
  return (await checkPrivateSchema(connection, schema)) ?? closedSchemaStatements(connection, ident(schema))
}

/** In a transaction that may run beside another which does the same. */
export async function ensurePrivateSchema(connection: Connection, schema: string): Promise<void> {
  const statements = await privateSchemaStatements(connection, schema)
  if (statements.length === 0) return
  await connection
    .attempt(() => connection.query(join(statements, ';\n')))
    .catch((error) => (['23505', '42P06'].includes(sqlStateOf(error)) ? undefined : Promise.reject(error)))
}

/**
 * Refuses a private schema in which another role could read rows, or have its code run. Gives the statements that take
 * back what others should not have there, or undefined where there is no such schema.
 */
export async function checkPrivateSchema(connection: Connection, schema: string): Promise<Sql[] | undefined> {
  const [found] = await connection.rows<{ oid: number; owned: boolean }>(
    sql`select oid, pg_has_role(nspowner, 'usage') as owned from pg_namespace where nspname = ${literal(schema)}`,
  )
  if (!found) return undefined
  const pipeline = await pipelineOf(connection, schema)
  await refuseOthersObjects(connection, schema, found.oid, pipeline)
  const creators = await connection.rows<{ role: string }>(sql`
    select distinct ${granteeName} as role from pg_namespace, aclexplode(nspacl)
    where oid = ${found.oid} and privilege_type = 'CREATE' and ${isStranger(pipeline)} order by 1`)
  const revokes = creators.map(({ role }) => sql`revoke create on schema ${ident(schema)} from ${trusted(role)}`)
  if (revokes.length > 0 && !found.owned) {
    throw new SluiceError('PERMISSION_DENIED', `other roles may create objects in the private schema "${schema}"`, {
      hint: `Have its owner run: ${revokes.map(({ text }) => text).join('; ')}`,
    })
  }
  return [...revokes, ...(await revokeDefaults(connection, found.oid, pipeline))]
}

function isStranger(pipeline: string | undefined): Sql {
  return sql`(grantee = 0 or not ${isTrustedIn(pipeline, sql`grantee`)})`
}

async function pipelineOf(connection: Connection, schema: string): Promise<string | undefined> {
  const pipelines = await connection.rows<{ name: string }>(sql`select pipeline as name from sluice._pipelines`)
  return pipelines.find(({ name }) => fitName(`_sluice_${name}`) === schema)?.name
}

async function refuseOthersObjects(
  connection: Connection,
  schema: string,
  oid: number,
  pipeline: string | undefined,
): Promise<void> {
  const [other] = await connection.rows<{ object: string | null; owner: string }>(sql`
    select object, pg_get_userbyid(holder) as owner from (
      select null, nspowner from pg_namespace where oid = ${oid}
      union all
      select pg_describe_object(catalog, id, 0), owner from ${objectsIn(sql`${oid}`)}
    ) as held (object, holder) where not ${isTrustedIn(pipeline, sql`holder`)} order by object nulls first limit 1`)
  if (!other) return
  const what = other.object ? `${other.object}, in the pipeline's private schema,` : `the private schema "${schema}"`
  throw new SluiceError('NAME_TAKEN', `${what} belongs to the role "${other.owner}"`, {
    hint: 'It was left alone. Have its owner drop or rename it, or give the pipeline another name.',
  })
}

/** Buffers and tables of events may be from a release that left them open. Private datasets keep the grants that they have. */
async function revokeDefaults(connection: Connection, oid: number, pipeline: string | undefined): Promise<Sql[]> {
  const granted = await connection.rows<{ object: string; role: string }>(sql`
    select distinct object, ${granteeName} as role from (
      select format('table %s.%I', relnamespace::regnamespace, relname), relowner, relacl from pg_class
      where relnamespace = ${oid} and relname ~ '^(sluice_capture|_sluice_events)_'
      union all
      select 'function ' || oid::regprocedure, proowner, proacl from pg_proc where pronamespace = ${oid}
    ) as objects (object, owner, acl), aclexplode(acl)
    where pg_has_role(owner, 'usage') and (grantee, privilege_type) in ${defaultGrants(sql`owner`, sql`${oid}`, 'rSf')}
      and ${isStranger(pipeline)} order by 1, 2`)
  return granted.map(({ object, role }) => sql`revoke all on ${trusted(object)} from ${trusted(role)}`)
}
