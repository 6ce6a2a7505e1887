import { placeOf } from '../definition/check-dataset.js'
import { SluiceError } from '../definition/sluice-error.js'
import type { PipelineEvent, UpdateId } from '../events/event.js'
import { eventOf } from '../events/event.js'
import type { Graph, Node } from '../graph/graph.js'
import type { Layout } from '../plan/layout.js'
import { companionsOf } from '../plan/layout.js'
import type { Renaming } from '../plan/shape/rename.js'
import { relationPairs, renameStatements, renamingOf } from '../plan/shape/rename.js'
import { readRelations, sameName } from '../postgres/catalog/relations.js'
import type { Connection } from '../postgres/connection.js'
import { inDataset } from '../postgres/dataset-error.js'
import { runExclusively } from '../postgres/exclusive-lock.js'
import type { Intent } from '../sources/intent.js'
import type { Snapshot } from '../sources/snapshot.js'
import type { RelationName, Sql } from '../sql/fragment.js'
import { join } from '../sql/fragment.js'
import type { DatasetState } from '../state/dataset-state.js'
import { renameStates } from '../state/dataset-state.js'
import { nameTaken, readExisting } from './describe/read-existing.js'

export interface Renamed {
  readonly renamings: readonly Renaming[]
  readonly statements: readonly Sql[]
}

/**
 * Gives some datasets and their columns the names that they are defined with, before any of them is described. A rehearsal
 * must hold no reader, so there only the snapshot's states get them.
 */
export async function renameDatasets(
  snapshot: Snapshot,
  { mode, lockTimeoutMs }: Intent,
  nodes: readonly Node[],
): Promise<Renamed> {
  const { connection, graph, states } = snapshot
  const renamings = inFreeingOrder(dueRenamings(nodes, states))
  refuseHeldNames(graph, nodes, states)
  if (renamings.length === 0) return { renamings, statements: [] }
  const [statements, vacated] = [[] as Sql[], [] as RelationName[]]
  for (const renaming of renamings) {
    const planned = await planRenaming(connection, renaming, vacated).catch((error) =>
      Promise.reject(inDataset(error, placeOf(renaming.node), 1)),
    )
    statements.push(...planned)
  }
  if (mode === 'rehearsal') snapshot.vacated.push(...vacated)
  else {
    const patience = { totalMs: lockTimeoutMs, usualMs: lockTimeoutMs }
    if (statements.length > 0) await runExclusively(connection, join(statements, ';\n'), patience)
    await connection.query(join(renameStates(graph.name, renamings), ';\n'))
  }
  for (const { node, before, after } of renamings) {
    const layout = mode === 'rehearsal' ? withStanding(after, before) : after
    states.set(node.name, {
      ...(states.get(node.name) as DatasetState),
      storedAs: node.name,
      layout,
      freshness: null,
      tracking: undefined,
    })
  }
  return { renamings, statements }
}

export function dueRenamings(nodes: readonly Node[], states: ReadonlyMap<string, DatasetState>): Renaming[] {
  return nodes.flatMap((node) => {
    const state = states.get(node.name)
    return (state && renamingOf(node, state.storedAs, state.layout)) ?? []
  })
}

/** These commit with the new names. */
export function renameEvents(update: UpdateId, renamings: readonly Renaming[]): PipelineEvent[] {
  return renamings.map(({ node: { name: dataset }, from, columns }) => {
    const details = {
      action: 'RENAMED',
      renamed_from: from,
      columns: columns.map(([old, name]) => ({ name, renamed_from: old })),
    }
    const what = [...(from === dataset ? [] : [`from ${from}`]), ...columns.map(([old, name]) => `${old} to ${name}`)]
    return eventOf(update, 'dataset_life_cycle', `${dataset} renamed ${what.join(', ')}`.trim(), details, { dataset })
  })
}

/** Each comes after the one whose name it takes. */
function inFreeingOrder(renamings: readonly Renaming[]): Renaming[] {
  const ordered = new Set<Renaming>()
  const visit = (renaming: Renaming, path: readonly Renaming[]): void => {
    const holder = renamings.find((other) => other !== renaming && sameName(other.before, renaming.after))
    if (holder && !path.includes(holder)) visit(holder, [...path, renaming])
    ordered.add(renaming)
  }
  for (const renaming of renamings) visit(renaming, [])
  return [...ordered]
}

function refuseHeldNames(graph: Graph, nodes: readonly Node[], states: ReadonlyMap<string, DatasetState>): void {
  for (const other of graph.nodes.filter((each) => !nodes.includes(each))) {
    const node = nodes.find(({ name }) => name === states.get(other.name)?.storedAs)
    if (node)
      throw new SluiceError('NAME_TAKEN', `its name is free only once "${other.name}" has been renamed`, {
        place: placeOf(node),
        hint: `Select "${other.name}" too.`,
      })
  }
}

/** Adds the names that it frees to `vacated`. */
async function planRenaming(
  connection: Connection,
  { before, after, columns }: Renaming,
  vacated: RelationName[],
): Promise<Sql[]> {
  const statements: Sql[] = []
  const wanted = [after, ...companionsOf(after)]
  for (const [at, layout] of [before, ...companionsOf(before)].entries()) {
    const existing = await readExisting(connection, layout)
    if (!existing) continue
    const moved = relationPairs(existing, wanted[at] as Layout).filter(([from, to]) => !sameName(from, to))
    const needed = moved.map(([, to]) => to).filter((name) => !vacated.some((each) => sameName(each, name)))
    const [taken] = needed.length > 0 ? await readRelations(connection, needed) : []
    if (taken) throw nameTaken(taken)
    vacated.push(...moved.map(([from]) => from))
    statements.push(...renameStatements(existing, wanted[at] as Layout, columns))
  }
  return statements
}

function withStanding(after: Layout, standing: Layout): Layout {
  const [cdc, before] = [after.cdc, standing.cdc]
  if (!cdc || !before) return { ...after, standing }
  const quarantined = cdc.quarantined && { ...cdc.quarantined, standing: before.quarantined }
  return { ...after, standing, cdc: { ...cdc, events: { ...cdc.events, standing: before.events }, quarantined } }
}
