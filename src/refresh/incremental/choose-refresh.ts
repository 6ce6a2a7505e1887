import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { DatasetInput } from '../../plan/plan-dataset.js'
import type { SourceUse } from '../../sources/source.js'
import { qualified } from '../../sql/fragment.js'
import { Obstacle } from '../../sql/shape/shape.js'
import { analyse } from './analyse.js'
import type { Choice } from './choice.js'
import { chooseTracked } from './choose-tracked.js'
import { adviceOn, refuseUnfit } from './prospect.js'
import { watchOf } from './watch.js'
import { whyNotTracked } from './worth-tracking.js'

/** The second half of describing a materialized view or a CDC table of snapshots. Any other dataset is left as it is. */
export async function chooseRefresh(use: Omit<SourceUse, 'number'>, input: DatasetInput): Promise<Choice> {
  const { snapshot, intent } = use
  const { node } = input
  if (!node.refresh) return { input }
  const whole = (whyWhole: string): Choice => ({ input: { ...input, whyWhole } })
  const declined =
    node.refresh === 'full'
      ? "it has refresh: 'full'"
      : node.refresh === 'auto'
        ? await whyNotTracked(snapshot, node)
        : undefined
  if (declined && !intent.explains) return whole(declined)
  const swapped = snapshot.graph.upstream.get(node.name)?.find((name) => snapshot.beside.has(name))
  if (swapped)
    return {
      ...whole(`${swapped} is swapped for a new table`),
      prospect: { hindrance: `it reads ${swapped}, which has publish: 'swap'` },
    }
  try {
    await refuseUnfit(snapshot, input)
    const analysis = await analyse(snapshot, input)
    const method = await analysis.methodOf(intent.updateId)
    const watch = await watchOf(snapshot, node, input.layout, analysis.tables, method)
    const followed = watch.logged.filter((table) => !method.unlinked.includes(qualified(table).text))
    const hindrance = followed.length > 0 ? undefined : (watch.scanned[0]?.why ?? declined)
    if (hindrance && node.refresh !== 'auto' && node.refresh !== 'full') throw new Obstacle(hindrance)
    const prospect = adviceOn(method, watch, declined ?? hindrance)
    if (declined ?? hindrance) return { ...whole(declined ?? hindrance ?? ''), prospect }
    return { ...(await chooseTracked(use, input, analysis, method, watch, prospect)), prospect }
  } catch (error) {
    if (!(error instanceof Obstacle)) throw error
    if (node.refresh !== 'strict') return { ...whole(declined ?? error.message), prospect: { obstacle: error.message } }
    throw new SluiceError('NOT_INCREMENTAL', `it cannot be refreshed incrementally, because ${error.message}`, {
      place: placeOf(node),
      hint: "Change the query, or give it refresh: 'incremental', which refreshes it whole where it has to.",
    })
  }
}
