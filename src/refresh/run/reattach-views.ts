import { SluiceError } from '../../definition/sluice-error.js'
import { datasetAt } from '../../graph/dataset-of.js'
import { redefineView } from '../../plan/shape/in-the-way.js'
import type { Relation } from '../../postgres/catalog/relations.js'
import { sameName } from '../../postgres/catalog/relations.js'
import { sqlStateOf } from '../../postgres/database-error.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { qualified, trusted } from '../../sql/fragment.js'

/**
 * Gives back their definitions to the views that a change of shape cut loose. One that no longer fits must be among
 * the datasets still to come in this transaction, and is defined anew there.
 */
export async function reattachViews(
  { connection, graph, states, cutLoose }: Pick<Snapshot, 'connection' | 'graph' | 'states' | 'cutLoose'>,
  views: readonly Relation[],
  toCome: ReadonlySet<string>,
): Promise<void> {
  for (const view of views) {
    try {
      await connection.attempt(() => connection.query(redefineView(view, trusted(view.viewText ?? ''))))
    } catch (error) {
      if (!sqlStateOf(error).startsWith('42')) throw error
      const stored = [...states].find(([, { layout }]) => sameName(layout, view))
      const dataset = stored?.[0] ?? datasetAt(graph, view)?.name ?? qualified(view).text
      if (!toCome.has(dataset)) {
        const hint = stored && `Update the two in one transaction, or remove "${dataset}" with \`sluice drop\`.`
        throw new SluiceError('DEPENDENT_OBJECT', `its new shape does not fit the view "${dataset}", which reads it`, {
          hint,
        })
      }
      if (stored) states.set(dataset, { ...stored[1], layout: { ...stored[1].layout, viewText: undefined } })
      else cutLoose.add(view.oid)
    }
  }
}
