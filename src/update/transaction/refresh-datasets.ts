import { placeOf } from '../../definition/check-dataset.js'
import { toSluiceError } from '../../definition/sluice-error.js'
import type { PipelineEvent } from '../../events/event.js'
import { insertEvents } from '../../events/log-statements.js'
import { totalOf } from '../../events/outcome.js'
import type { Node } from '../../graph/graph.js'
import { isInlined } from '../../graph/streams.js'
import { inDataset } from '../../postgres/dataset-error.js'
import type { DatasetDone } from '../../refresh/refresh-dataset.js'
import { refreshDataset } from '../../refresh/refresh-dataset.js'
import { renameDatasets, renameEvents } from '../../refresh/rename-datasets.js'
import { Freshness } from '../../refresh/skip/freshness.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { markSchemas } from '../../state/environments.js'
import type { OpenUpdate } from '../open-update.js'
import { intentOf, listenerOf } from '../open-update.js'
import { schemaStatements } from './prepare-schemas.js'

/** Makes the schemas that some datasets need, and gives them their new names. Gives the events that it has written. */
export async function prepareDatasets(
  update: OpenUpdate,
  snapshot: Snapshot,
  nodes: readonly Node[],
): Promise<PipelineEvent[]> {
  const { connection, graph } = snapshot
  const stored = nodes.filter((node) => !isInlined(graph, node))
  const schemas = [...(await schemaStatements(connection, graph, stored)), ...markSchemas(graph, stored)]
  for (const statement of schemas) await connection.query(statement)
  const { renamings } = await renameDatasets(snapshot, intentOf(update), nodes)
  const events = renameEvents(update.log, renamings)
  for (const statement of insertEvents(events)) await connection.query(statement)
  return events
}

/** One after another, in the caller's transaction. None of them is a view of a stream. */
export async function refreshDatasets(
  update: OpenUpdate,
  snapshot: Snapshot,
  nodes: readonly Node[],
): Promise<DatasetDone[]> {
  const { options, tally } = update
  const [intent, listener] = [intentOf(update), listenerOf(update)]
  const done: DatasetDone[] = []
  const toCome = new Set(nodes.map(({ name }) => name))
  const freshness = new Freshness(snapshot, new Set([...intent.rebuilt, ...intent.adopted]), listener.warn)
  await snapshot.tables.logsOf(nodes.flatMap(({ name }) => snapshot.states.get(name)?.tracking?.needs ?? []))
  for (const node of nodes) {
    toCome.delete(node.name)
    const result = await refreshDataset(snapshot, intent, node, { toCome, listener, freshness }).catch((cause) => {
      const error = toSluiceError(inDataset(cause, placeOf(node), node.samples))
      tally.failed(node, error)
      throw error
    })
    done.push(result)
    const { outcome } = result
    if (!outcome) tally.unchanged(node)
    options.onProgress?.({
      kind: outcome ? 'done' : 'skipped',
      dataset: node.name,
      counts: outcome && totalOf(outcome),
      ofEvents: outcome?.ofEvents,
    })
  }
  return done
}
