import { SluiceError } from '../../definition/sluice-error.js'
import { redefineView } from '../../plan/shape/in-the-way.js'
import type { Relation } from '../../postgres/catalog/relations.js'
import { sqlStateOf } from '../../postgres/database-error.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { trusted } from '../../sql/fragment.js'

/**
 * Gives back their definitions to the views that a change of shape cut loose. One that no longer fits must be among
 * the datasets still to come in this transaction, and is defined anew there.
 */
export async function reattachViews(
  { connection, states }: Pick<Snapshot, 'connection' | 'states'>,
  views: readonly Relation[],
  toCome: ReadonlySet<string>,
): Promise<void> {
  for (const view of views) {
    try {
      await connection.attempt(() => connection.query(redefineView(view, trusted(view.viewText ?? ''))))
    } catch (error) {
      const state = states.get(view.name)
      if (!sqlStateOf(error).startsWith('42') || !state) throw error
      if (!toCome.has(view.name)) {
        const hint = `Update the two in one transaction, or remove "${view.name}" with \`sluice drop\`.`
        throw new SluiceError(
          'DEPENDENT_OBJECT',
          `its new shape does not fit the view "${view.name}", which reads it`,
          { hint },
        )
      }
      states.set(view.name, { ...state, layout: { ...state.layout, viewText: undefined } })
    }
  }
}
