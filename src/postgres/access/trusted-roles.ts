import { literal, type Sql, sql } from '../../sql/fragment.js'

/**
 * Whether the current role has nothing to lose by running a role's code: that role can act as this one already, or owns
 * the database, or this one has been made its member. A superuser counts as a member of all, which is no sign of trust.
 */
export function isTrusted(role: Sql): Sql {
  return sql`(pg_has_role(${role}, current_user, 'member') or pg_has_role(${role}, 'pg_database_owner', 'member')
    or pg_has_role(${role}, 'usage') and not (select rolsuper from pg_roles where rolname = current_user))`
}

/** Whoever runs a pipeline also trusts its owner, and the others who may run it. */
export function isTrustedIn(pipeline: string | undefined, role: Sql): Sql {
  return sql`(${isTrusted(role)} or exists (
    select from sluice._pipelines as claimed join pg_roles as operator on operator.rolname = claimed.owner
    where claimed.pipeline = ${literal(pipeline)} and pg_has_role(${role}, operator.oid, 'member')))`
}

/** A schema's relations, functions, operators and types, as `(catalog, id, name, owner)`. */
export function objectsIn(schema: Sql): Sql {
  return sql`(
    select tableoid, oid, relname, relowner from pg_class where relnamespace = ${schema} and relkind not in ('i', 'I')
    union all select tableoid, oid, proname, proowner from pg_proc where pronamespace = ${schema}
    union all select tableoid, oid, oprname, oprowner from pg_operator where oprnamespace = ${schema}
    union all select tableoid, oid, typname, typowner from pg_type where typnamespace = ${schema} and typrelid = 0 and typelem = 0
  ) as objects (catalog, id, name, owner)`
}
