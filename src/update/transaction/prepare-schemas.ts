import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Graph, Node } from '../../graph/graph.js'
import { publishedSchemas } from '../../graph/graph.js'
import { roleName } from '../../plan/shape/decorate.js'
import { grantsOf } from '../../plan/shape/wanted-layout.js'
import { checkPrivateSchema, privateSchemaStatements } from '../../postgres/access/private-schema.js'
import type { Connection } from '../../postgres/connection.js'
import { ident, literal, type Sql, sql, textArray } from '../../sql/fragment.js'

/** The statements that make the schemas that some datasets need, and let their grantees into them. */
export async function schemaStatements(connection: Connection, graph: Graph, nodes: readonly Node[]): Promise<Sql[]> {
  const { privateSchema } = graph
  const schemas = publishedSchemas(graph, nodes)
  const needsPrivate = nodes.some(({ schema, changes }) => changes || schema === privateSchema)
  // CREATE SCHEMA IF NOT EXISTS would need the right to create one even where it is there.
  const missing = await connection.rows<{ name: string }>(
    sql`select name from unnest(${textArray(schemas)}) as name where not exists (select from pg_namespace where nspname = name)`,
  )
  const statements = [
    ...missing.map(({ name }) => sql`create schema ${ident(name)}`),
    ...((await (needsPrivate ? privateSchemaStatements : checkPrivateSchema)(connection, privateSchema)) ?? []),
  ]
  const seen = new Set<string>()
  for (const node of nodes) {
    for (const [, written] of grantsOf(node)) {
      const role = written.toLowerCase() === 'public' ? 'public' : written
      const grant = sql`grant usage on schema ${ident(node.schema)} to ${roleName(role)}`
      if (seen.has(grant.text)) continue
      seen.add(grant.text)
      const [found] = await connection.rows<{ admitted: boolean | null }>(sql`
        select (select has_schema_privilege(${literal(role)}, oid, 'usage') from pg_namespace where nspname = ${literal(node.schema)}) as admitted
        from (select ${literal(role)}::name) as wanted (role) where role = 'public' or exists (select from pg_roles where rolname = role)`)
      if (!found)
        throw new SluiceError('INVALID_DEFINITION', `\`grants\` names the role "${role}", which does not exist`, {
          place: placeOf(node),
        })
      if (!found.admitted) statements.push(grant)
    }
  }
  return statements
}
