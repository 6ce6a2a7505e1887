import type { Relation } from '../postgres/catalog/relations.js'
import { marker } from '../postgres/catalog/relations.js'
import { digest } from '../sql/fit-name.js'
import { ident, join, nothing, type Sql, sql } from '../sql/fragment.js'
import { flaggedRows, passes, visibleValues } from './judge/judged-rows.js'
import { stage } from './judge/stage.js'
import { tableOf } from './layout.js'
import type { Existing, PlanInput, Rows } from './plan-input.js'
import { describeAndGrant } from './shape/decorate.js'
import { redefineView } from './shape/in-the-way.js'
import { replacement } from './shape/replace.js'
import { move } from './shape/reshape.js'
import { exclusively, type Plan, run } from './step.js'

/** The query with the drop rules in it. */
export function viewQuery(rows: Rows, columns: PlanInput['layout']['columns']): Sql {
  const needed = {
    ...rows,
    rules: rows.rules.filter(({ action }) => action === 'drop' || rows.node.options.checkColumns),
  }
  const drops = needed.rules.some(({ action }) => action === 'drop')
  // Without the fence, a rule could run on rows that the query's own WHERE is there to keep from it.
  return sql`select ${join(visibleValues(needed, columns), ', ')}
from (\n${flaggedRows(needed, drops)}\n) as ${ident(marker)}${drops ? sql`\nwhere ${passes(needed, 'drop')}` : nothing}`
}

/**
 * `reads` are the outside relations that the view's names find today; a view follows a table that is renamed.
 * `published` reads the tables under their own names, also those whose new rows wait for a swap.
 */
export function planView(input: PlanInput, published: Rows, reads: readonly number[]): Plan {
  const { existing } = input
  const query = viewQuery(published, input.layout.columns)
  const layout = { ...input.layout, viewText: query.text }
  const staged = input.node.expectations.length > 0 ? stage(input) : undefined
  const counting = staged ? [...staged.steps, ...run([staged.drop])] : []
  const plan = { technique: 'view', layout, detachedViews: [] } as const
  const create = sql`create view ${tableOf(layout)} as\n${query}`
  if (!existing)
    return {
      ...plan,
      reason: 'the view is new',
      steps: [...counting, ...run([create, ...describeAndGrant(layout, undefined)])],
    }

  const view = existing.relations.valid
  const decorate = describeAndGrant(layout, existing.layout)
  if (
    view.kind === 'v' &&
    view.columns.every(({ name, type, collation }, at) => {
      const wanted = layout.columns[at]
      return wanted?.name === name && wanted.type === type && wanted.collation === collation
    })
  ) {
    const same =
      existing.layout.viewText === query.text && !hasDrifted(existing) && reads.every((oid) => view.reads.includes(oid))
    const redefine = same ? [] : [redefineView({ ...view, schema: layout.schema }, query)]
    return {
      ...plan,
      reason: `its definition is ${same ? 'the same' : 'new'}`,
      steps: [...counting, ...exclusively([...move(existing, layout), ...redefine]), ...run(decorate)],
    }
  }
  const change = view.kind === 'v' ? "remove, reorder or retype the view's columns" : 'make a view of the table'
  const { remove, carryOver, detachedViews } = replacement(input, existing, change)
  const steps = [
    ...counting,
    ...exclusively(remove),
    ...run([create, ...carryOver, ...describeAndGrant(layout, undefined), ...decorate]),
  ]
  return { technique: 'replace', reason: `PostgreSQL cannot ${change} in place`, layout, detachedViews, steps }
}

/** Whether the view has followed a table or a column to another name, so that its text may now mean something else. */
export function hasDrifted({ layout: { printed }, relations }: Existing): boolean {
  return printed !== undefined && printed !== printOf(relations.valid)
}

export function printOf({ viewText }: Pick<Relation, 'viewText'>): string {
  return digest(viewText).slice(0, 16)
}
