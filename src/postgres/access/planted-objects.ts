import { SluiceError } from '../../definition/sluice-error.js'
import { literal, type Sql, sql } from '../../sql/fragment.js'
import type { Connection } from '../connection.js'
import { isTrusted, objectsIn } from './trusted-roles.js'

interface Planted {
  readonly object: string
  readonly owner: string
}

/** Refuses to go on where Sluice's own SQL could call another role's code. Comes before a session's other statements. */
export async function refusePlanted(connection: Connection): Promise<void> {
  const [session] = await connection.rows<{ path: string; schemas: string }>(
    sql`select pg_catalog.current_setting('search_path') as path, pg_catalog.current_schemas(true) as schemas`,
  )
  // Outside a transaction, SET LOCAL lasts for the statements that are sent with it.
  const [found] = await connection.rows<{ beside: Planted | null; shadow: Planted | null }>(sql`
    set local search_path = pg_catalog, pg_temp; set local jit = off;
    select (${firstOf(inSluiceSchema)}) as beside, (${firstOf(shadows(sql`${literal(session?.schemas)}::name[]`))}) as shadow`)
  await connection.query(sql`select pg_catalog.set_config('search_path', ${literal(session?.path)}, true)`)
  if (found?.beside) {
    throw new SluiceError('NAME_TAKEN', `${found.beside.object} belongs to the role "${found.beside.owner}"`, {
      hint: 'Sluice keeps its state in the schema "sluice". Have the owner drop or rename it. Nothing was changed.',
    })
  }
  if (found?.shadow) {
    const { object, owner } = found.shadow
    throw new SluiceError(
      'PERMISSION_DENIED',
      `${object} belongs to the role "${owner}", and the search path could find it in place of another of its name`,
      {
        hint: "Take its schema off this role's search_path, or have it dropped, renamed or given to an administrator.",
      },
    )
  }
}

function firstOf(objects: Sql): Sql {
  return sql`select json_build_object('object', pg_describe_object(catalog, id, 0), 'owner', pg_get_userbyid(holder))
    from (${objects}) as found (catalog, id, holder) where not ${isTrusted(sql`holder`)} order by id limit 1`
}

/** The schema itself and all in it, but for what belongs to the role that installed Sluice. */
const inSluiceSchema = sql`
  select catalog, id, owner from pg_namespace as home, lateral (
    select home.tableoid, home.oid, home.nspowner union all select catalog, id, owner from ${objectsIn(sql`home.oid`)}
  ) as held (catalog, id, owner)
  where nspname = 'sluice' and not exists (
    select from pg_class where relnamespace = home.oid and relname = '_migrations' and relkind = 'r' and not relrowsecurity
      and (owner = home.nspowner or pg_has_role(owner, relowner, 'member'))
      and exists (select from pg_class where relnamespace = home.oid and relname = '_pipelines'))`

/**
 * A function or an operator that fits its arguments better wins over the built-in one, wherever it is on the path. Two
 * places there are open to a role that nobody has let in: a schema in which all may create, and the one that `$user`
 * finds, which any operator can make. That one comes first, so its relations win too.
 */
function shadows(path: Sql): Sql {
  return sql`
    with searched as (select oid, nspname from pg_namespace where nspname = any (${path}))
    select catalog, id, owner from searched as open, lateral ${objectsIn(sql`open.oid`)}
    where (nspname = current_user or has_schema_privilege('public', open.oid, 'create'))
      and not exists (select from pg_depend where classid = catalog and objid = id and deptype = 'e')
      and exists (
        select from searched as other
        where other.oid <> open.oid and (other.nspname = 'pg_catalog' or open.nspname = current_user) and case catalog
          when 'pg_proc'::regclass::oid then exists (select from pg_proc where proname = name and pronamespace = other.oid)
          when 'pg_operator'::regclass::oid then exists (select from pg_operator where oprname = name and oprnamespace = other.oid)
          else other.nspname <> 'pg_catalog' and exists (select from pg_type where typname = name and typnamespace = other.oid) end)`
}
