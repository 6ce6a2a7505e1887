import { qualified, type RelationName, type Sql, sql, textArray, trusted } from '../sql/fragment.js'
import type { Connection } from './connection.js'

/** Takes back what default privileges have given other roles on some new tables, sequences and functions. */
export async function closeToOthers(
  connection: Connection,
  relations: readonly RelationName[],
  functions: readonly RelationName[] = [],
): Promise<void> {
  const names = (objects: readonly RelationName[]): Sql => textArray(objects.map((each) => qualified(each).text))
  const granted = await connection.rows<{ object: string; role: string }>(sql`
    select distinct object, case when grantee = 0 then 'public' else grantee::regrole::text end as role from (
      select 'table ' || oid::regclass, relowner, relacl from pg_class where oid = any (${names(relations)}::regclass[])
      union all
      select 'function ' || oid::regprocedure, proowner, coalesce(proacl, acldefault('f', proowner)) from pg_proc
      where oid = any (${names(functions)}::regproc[])
    ) as objects (object, owner, acl), aclexplode(acl) where grantee <> owner`)
  for (const { object, role } of granted)
    await connection.query(sql`revoke all on ${trusted(object)} from ${trusted(role)}`)
}
