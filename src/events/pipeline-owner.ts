import { SluiceError } from '../definition/sluice-error.js'
import type { Connection } from '../postgres/connection.js'
import { literal, sql } from '../sql/fragment.js'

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
