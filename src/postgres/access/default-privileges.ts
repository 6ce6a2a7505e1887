import { literal, qualified, type RelationName, type Sql, sql, textArray, trusted } from '../../sql/fragment.js'
import type { Connection } from '../connection.js'

/** The role of a row of `aclexplode`, as GRANT and REVOKE name it. */
export const granteeName = sql`case when grantee = 0 then 'public' else grantee::regrole::text end`

/** What an owner's default privileges give to others, as `(grantee, privilege_type)`. `kinds` are those of `pg_default_acl`. */
export function defaultGrants(owner: Sql, schema: Sql, kinds: 'n' | 'rSf' | 'r'): Sql {
  return sql`(select given.grantee, given.privilege_type from pg_default_acl, aclexplode(defaclacl) as given
    where defaclrole = ${owner} and defaclnamespace in (0, ${schema}) and strpos(${literal(kinds)}, defaclobjtype::text) > 0
      and given.grantee <> defaclrole)`
}

/** The statements that make a schema which default privileges open to nobody. */
export async function closedSchemaStatements(connection: Connection, schema: Sql): Promise<Sql[]> {
  const roles = await connection.rows<{ role: string }>(sql`
    select distinct ${granteeName} as role
    from ${defaultGrants(sql`(select oid from pg_roles where rolname = current_user)`, sql`0`, 'n')} as defaults order by 1`)
  return [
    sql`create schema ${schema}`,
    ...roles.map(({ role }) => sql`revoke all on schema ${schema} from ${trusted(role)}`),
  ]
}

/** Takes back what default privileges have given other roles on some new tables, sequences and functions. */
export async function closeToOthers(
  connection: Connection,
  relations: readonly RelationName[],
  functions: readonly RelationName[] = [],
): Promise<void> {
  const names = (objects: readonly RelationName[]): Sql => textArray(objects.map((each) => qualified(each).text))
  const granted = await connection.rows<{ object: string; role: string }>(sql`
    select distinct object, ${granteeName} as role from (
      select 'table ' || oid::regclass, relowner, relacl from pg_class where oid = any (${names(relations)}::regclass[])
      union all
      select 'function ' || oid::regprocedure, proowner, coalesce(proacl, acldefault('f', proowner)) from pg_proc
      where oid = any (${names(functions)}::regproc[])
    ) as objects (object, owner, acl), aclexplode(acl) where grantee <> owner`)
  for (const { object, role } of granted)
    await connection.query(sql`revoke all on ${trusted(object)} from ${trusted(role)}`)
}
