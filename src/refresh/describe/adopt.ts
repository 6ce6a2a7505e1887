import { SluiceError } from '../../definition/sluice-error.js'
import { datasetAt } from '../../graph/dataset-of.js'
import type { Node } from '../../graph/graph.js'
import { relationOfNode } from '../../graph/graph.js'
import { keepsHistory } from '../../graph/streams.js'
import type { IndexLayout, Layout } from '../../plan/layout.js'
import type { Existing } from '../../plan/plan-input.js'
import { markTable } from '../../plan/shape/create-table.js'
import { readAttachments } from '../../postgres/catalog/attachments.js'
import type { Column } from '../../postgres/catalog/describe.js'
import type { Relation } from '../../postgres/catalog/relations.js'
import { readRelations, sameName } from '../../postgres/catalog/relations.js'
import type { SourceUse } from '../../sources/source.js'
import { ident, qualified, sql } from '../../sql/fragment.js'
import { refuseOthersTables } from '../../state/check-states.js'
import { nameTaken, readViews } from './read-existing.js'

type Use = Omit<SourceUse, 'number'>

/** The user's table or view that has a dataset's name. Refuses one that cannot be taken over. */
export async function findAdoptable({ snapshot, intent }: Use, node: Node): Promise<Relation | undefined> {
  const { connection, graph, states } = snapshot
  const [relation] = node.kind === 'check' ? [] : await readRelations(connection, [relationOfNode(node)])
  // A view that was cut loose for an earlier adoption has had the mark since.
  if (!relation || (relation.marked && !snapshot.cutLoose.has(relation.oid))) return undefined
  const table = qualified(relation)
  const before = states.get(node.name)?.layout
  if (before && !before.inlined && !sameName(before, relation)) throw nameTaken(relation)
  const [facts] = await connection.rows<{ special: boolean; captured: boolean }>(sql`
    select exists (select from pg_inherits where ${relation.oid} in (inhrelid, inhparent))
        or exists (select from pg_rewrite where ev_class = ${relation.oid} and rulename <> '_RETURN') as special,
      exists (select from pg_trigger where tgrelid = ${relation.oid} and tgname ~ '^sluice_capture_') as captured`)
  if (!['r', 'v', 'm'].includes(relation.kind) || facts?.special)
    throw new SluiceError(
      'UNSUPPORTED',
      `${table.text} cannot be adopted, since it is no plain table or view: it has partitions, a parent or rules`,
    )
  if (facts?.captured)
    throw new SluiceError('INVALID_ARGUMENT', `${table.text} cannot be adopted, since a pipeline streams from it`, {
      hint: 'Its rows would be replaced. Give the dataset another name or schema.',
    })
  await refuseOthersTables(connection, graph.name, [layoutOf(relation, [])])
  const hasRows = async (): Promise<boolean> => (await connection.query(sql`select from ${table} limit 1`)).rowCount > 0
  if (keepsHistory(node) && relation.kind === 'r' && !intent.force && (await hasRows()))
    throw new SluiceError(
      'HISTORY_WOULD_BE_LOST',
      `adopting ${table.text} would replace its rows with what its sources hold now`,
      {
        hint: 'Add --force to go ahead. To keep them, copy them to another table first, and read that in a flow that runs once.',
      },
    )
  return relation
}

/** The same as if Sluice had made it. The views on it are cut loose and defined again, where they still fit or are adopted too. */
export async function asExisting(
  { snapshot, intent }: Use,
  node: Node,
  relation: Relation,
  columns: readonly Column[],
): Promise<Existing> {
  const { connection, graph } = snapshot
  const table = qualified(relation)
  const [facts] = await connection.rows<{ key: IndexLayout | null; generated: string[]; identities: string[] }>(sql`
    with attributes as (select * from pg_attribute where attrelid = ${relation.oid} and attnum > 0 and not attisdropped)
    select (select json_build_object('name', conname, 'kind', 'primary', 'part', 'valid',
        'columns', array(select attname from attributes where attnum = any (conkey)))
      from pg_constraint where conrelid = ${relation.oid} and contype = 'p') as key,
      to_json(array(select attname from attributes where attgenerated <> '')) as generated,
      to_json(array(select attname from attributes where attidentity <> '')) as identities`)
  const { key, generated = [], identities = [] } = facts ?? {}
  const adoption = [
    ...generated.map((name) => sql`alter table ${table} alter ${ident(name)} drop expression`),
    ...identities.map((name) => sql`alter table ${table} alter ${ident(name)} drop identity`),
    markTable(table),
  ]
  // A default goes with its column, and is no loss.
  const attachments = (await readAttachments(connection, [relation])).filter(({ isDefault }) => !isDefault)
  const stays = (name: string): boolean =>
    columns.some(
      (column) => column.name === name && column.type === relation.columns.find((each) => each.name === name)?.type,
    )
  const views = attachments.flatMap(({ view, columns: used }) =>
    view && (used.every(stays) || intent.adopted.has(datasetAt(graph, view)?.name ?? '')) ? view : [],
  )
  return {
    layout: layoutOf(relation, key && (node.options.primaryKey || node.changes) ? [key] : []),
    relations: { valid: relation },
    attachments,
    ownViews: views.length > 0 ? (await readViews(connection, views)).filter(({ kind }) => kind === 'v') : [],
    adoption: relation.kind === 'r' ? adoption : [],
  }
}

function layoutOf({ schema, name, kind, columns }: Relation, indexes: readonly IndexLayout[]): Layout {
  const bare = { quarantine: false, grants: [], columnComments: [] }
  return { ...bare, kind: kind === 'r' ? 'materialized_view' : 'view', schema, name, columns, indexes }
}
