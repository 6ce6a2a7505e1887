import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Node } from '../../graph/graph.js'
import type { Attachment } from '../../postgres/catalog/attachments.js'
import { marker, type Relation, sameName } from '../../postgres/catalog/relations.js'
import { ident, nothing, qualified, type Sql, sql, trusted } from '../../sql/fragment.js'
import type { Existing } from '../plan-input.js'

export function isOwn({ layout, ownViews }: Existing, { kind, name, view }: Attachment): boolean {
  if (view) return ownViews.some((own) => sameName(own, view))
  return (kind === 'index' || kind === 'constraint') && layout.indexes.some((index) => index.name === name)
}

/** Refuses a change that would take a user's object with it. Gives the pipeline's own views among those affected. */
export function clearTheWay(
  node: Pick<Node, 'name' | 'origin'>,
  existing: Existing,
  change: string,
  affected: readonly Attachment[],
): Relation[] {
  const others = [
    ...new Set(affected.filter((attachment) => !isOwn(existing, attachment)).map(({ description }) => description)),
  ]
  if (others.length > 0) {
    const renaming = /column/.test(change) ? ' A column that has only got another name can say renamedFrom.' : ''
    const hint = `Sluice never drops your objects. Drop or change them, then try again.${renaming}`
    throw new SluiceError('DEPENDENT_OBJECT', `cannot ${change}; in the way: ${others.join(', ')}`, {
      place: placeOf(node),
      hint,
    })
  }
  return existing.ownViews.filter((own) => affected.some(({ view }) => view && sameName(own, view)))
}

/** CREATE OR REPLACE resets a view's options, such as security_barrier, unless they are given again. */
export function redefineView(view: Pick<Relation, 'schema' | 'name' | 'options'>, query: Sql): Sql {
  const options = view.options ? sql` with (${view.options.map(trusted)})` : nothing
  return sql`create or replace view ${qualified(view)}${options} as\n${query}`
}

/** Makes a view read nothing for the moment. Unlike dropping it, this keeps all that users have put on it. */
export function detachView(view: Relation): Sql {
  const values = view.columns.map(
    ({ name, type, collation }) =>
      sql`null::${trusted(type)}${collation ? sql` collate ${trusted(collation)}` : nothing} as ${ident(name)}`,
  )
  return redefineView(view, sql`select ${values} from (select where false) as ${ident(marker)}`)
}

export function refuseForeignKeys(node: Pick<Node, 'name' | 'origin'>, { relations }: Existing): void {
  const keys = new Set(Object.values(relations).flatMap((relation) => relation.referencedBy))
  if (keys.size > 0) {
    const hint = "Deleting the dataset's rows could fail, or cascade to yours. Drop the constraint."
    throw new SluiceError(
      'DEPENDENT_OBJECT',
      `cannot refresh it, because a foreign key points at it: ${[...keys].join(', ')}`,
      { place: placeOf(node), hint },
    )
  }
  if (Object.values(relations).some((relation) => relation.rowsHidden)) {
    const hint = 'Update as the owner of the table, and leave out FORCE ROW LEVEL SECURITY.'
    throw new SluiceError('DEPENDENT_OBJECT', 'cannot refresh it, because row security hides rows from this role', {
      place: placeOf(node),
      hint,
    })
  }
}
