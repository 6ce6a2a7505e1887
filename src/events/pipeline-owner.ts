import { SluiceError } from '../definition/sluice-error.js'
import { marker, type Relation } from '../postgres/catalog/relations.js'
import type { Connection } from '../postgres/connection.js'
import { literal, type Sql, sql } from '../sql/fragment.js'

/**
 * Refuses a pipeline that is another role's. Where that role has gone, the owner of the schema may take its place.
 * Gives the owner's name where this role is only one of its members.
 */
export async function refuseOthers(connection: Connection, pipeline: string): Promise<string | undefined> {
  const [other] = await connection.rows<{ owner: string; exists: boolean; allowed: boolean }>(sql`
    select owner, rolname is not null as exists,
      coalesce(pg_has_role(pg_roles.oid, 'usage'), not row_security_active('sluice._pipelines')) as allowed
    from sluice._pipelines left join pg_roles on rolname = owner where pipeline = ${literal(pipeline)} and owner <> current_user`)
  if (!other || other.allowed) return other?.exists ? other.owner : undefined
  throw new SluiceError('PERMISSION_DENIED', `the pipeline "${pipeline}" belongs to the role "${other.owner}"`, {
    hint: 'Connect as that role, or give this pipeline another name. docs/operating.md says how to hand one over.',
  })
}

/**
 * Whether a pipeline can have made the relation `c` of `pg_class`. Its own record is no proof, since its owner can write
 * anything there. 2: its role owns the relation, or has gone. 1: a member of that role does, which any superuser is. 0: no.
 */
export function claimOf(pipeline: Sql): Sql {
  return sql`coalesce((
    select case when pg_has_role(operator.oid, c.relowner, 'usage') then 2
      when pg_has_role(c.relowner, operator.oid, 'member') and has_schema_privilege(operator.oid, c.relnamespace, 'create')
        and (c.relkind = 'v' or exists (select from pg_constraint where conrelid = c.oid and conname = ${literal(marker)})) then 1
      else 0 end
    from sluice._pipelines as claimed join pg_roles as operator on rolname = claimed.owner where claimed.pipeline = ${pipeline}), 2)`
}

/** Keeps an administrator from being led, by a pipeline's records, to drop what is another role's. */
export async function refuseUnclaimed(
  connection: Connection,
  pipeline: string,
  relations: readonly Relation[],
): Promise<void> {
  const [other] = await connection.rows<{ name: string; owner: string }>(sql`
    select c.oid::regclass as name, pg_get_userbyid(relowner) as owner from pg_class as c
    where c.oid = any (array[${relations.map(({ oid }) => sql`${oid}`)}]::oid[]) and ${claimOf(literal(pipeline))} = 0 limit 1`)
  if (!other) return
  const reason = `the records of the pipeline "${pipeline}" name ${other.name}, which belongs to the role "${other.owner}"`
  throw new SluiceError('PERMISSION_DENIED', reason, {
    hint: "Nothing was dropped. Give it to the pipeline's role, or delete the row that names it from sluice._datasets.",
  })
}
