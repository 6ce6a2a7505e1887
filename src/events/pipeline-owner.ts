import { SluiceError } from '../definition/sluice-error.js'
import type { Connection } from '../postgres/connection.js'
import { literal, sql } from '../sql/fragment.js'

/** Refuses a pipeline that is another role's. Where that role has gone, the owner of the schema may take its place. */
export async function refuseOthers(connection: Connection, pipeline: string): Promise<void> {
  const [other] = await connection.rows<{ owner: string }>(sql`
    select owner from sluice._pipelines left join pg_roles on rolname = owner
    where pipeline = ${literal(pipeline)} and not coalesce(pg_has_role(pg_roles.oid, 'usage'), not row_security_active('sluice._pipelines'))`)
  if (other) {
    throw new SluiceError('PERMISSION_DENIED', `the pipeline "${pipeline}" belongs to the role "${other.owner}"`, {
      hint: 'Connect as a member of that role, or give this pipeline another name. docs/operating.md says how to hand one over.',
    })
  }
}
