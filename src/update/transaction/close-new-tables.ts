import { companionsOf, type Layout, relationsOf } from '../../plan/layout.js'
import { booleanPartitions } from '../../plan/shape/create-table.js'
import { defaultGrants, granteeName } from '../../postgres/access/default-privileges.js'
import { namesTable, sameName } from '../../postgres/catalog/relations.js'
import type { Connection } from '../../postgres/connection.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { qualified, type RelationName, sql, trusted } from '../../sql/fragment.js'

interface Grant {
  readonly privilege: string
  /** As SQL names it. */
  readonly role: string
  readonly roleName: string
  readonly byDefault: boolean
}

interface Table extends RelationName {
  readonly oid: number
  readonly grants: readonly Grant[]
}

/**
 * Call before some datasets run, and call its result afterwards, in the same transaction. Default privileges hold for a
 * dataset when it is first published. A table that it gains later, or that replaces one, gives no role more than it had.
 */
export async function watchNewTables(
  { connection, graph, states }: Pick<Snapshot, 'connection' | 'graph' | 'states'>,
  datasets: readonly string[],
): Promise<() => Promise<void>> {
  const defaults = sql`select from pg_default_acl where pg_get_userbyid(defaclrole) = current_user and defaclobjtype = 'r'`
  if ((await connection.query(defaults)).rowCount === 0) return async () => {}
  const layouts = (): Layout[] => datasets.flatMap((name) => states.get(name)?.layout ?? [])
  const former = layouts()
  const before = await readTables(connection, former)
  return async () => {
    const after = await readTables(connection, layouts())
    const made = after.filter((table) => !before.some(({ oid }) => oid === table.oid))
    for (const layout of layouts()) {
      const old = former.find(({ dataset }) => dataset === layout.dataset)
      const oldTable = (name: string): Table | undefined =>
        before.find((table) => table.schema === old?.schema && table.name === name)
      for (const table of made.filter((each) => tablesOf(layout).some((name) => sameName(name, each)))) {
        const isEvents = layout.cdc && sameName(table, layout.cdc.events)
        const model = isEvents ? undefined : (oldTable(table.name) ?? oldTable(layout.name))
        if (!model && table.schema !== graph.privateSchema) continue
        const unwanted = table.grants.filter(
          (grant) =>
            grant.byDefault &&
            !model?.grants.some(({ privilege, role }) => privilege === grant.privilege && role === grant.role) &&
            !(sameName(table, layout) && isAskedFor(layout, grant)),
        )
        for (const { privilege, role } of unwanted)
          await connection.query(sql`revoke ${trusted(privilege)} on ${qualified(table)} from ${trusted(role)}`)
      }
    }
  }
}

function isAskedFor({ grants }: Layout, grant: Grant): boolean {
  return grants.some(
    ([privilege, role]) =>
      privilege === grant.privilege && (role.toLowerCase() === 'public' ? 'public' : role) === grant.roleName,
  )
}

function tablesOf(layout: Layout): RelationName[] {
  return layout.inlined ? [] : [...relationsOf(layout), ...booleanPartitions(layout), ...companionsOf(layout)]
}

async function readTables(connection: Connection, layouts: readonly Layout[]): Promise<Table[]> {
  const names = layouts.flatMap(tablesOf)
  if (names.length === 0) return []
  return connection.rows(sql`
    select c.oid, wanted.schema, wanted.name, to_json(array(
      select json_build_object('privilege', lower(privilege_type collate "C"), 'role', ${granteeName},
        'roleName', case when grantee = 0 then 'public' else pg_get_userbyid(grantee) end,
        'byDefault', (grantee, privilege_type) in ${defaultGrants(sql`c.relowner`, sql`n.oid`, 'r')})
      from aclexplode(c.relacl) where grantee <> c.relowner)) as grants
    from ${namesTable(names)}
    join pg_namespace as n on n.nspname = wanted.schema
    join pg_class as c on c.relnamespace = n.oid and c.relname = wanted.name`)
}
