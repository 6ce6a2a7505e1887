import type { Graph, Node } from '../../graph/graph.js'
import { keepsHistory } from '../../graph/streams.js'
import type { Layout } from '../../plan/layout.js'
import { tableOf } from '../../plan/layout.js'
import { hasDrifted } from '../../plan/plan-view.js'
import type { Renaming } from '../../plan/shape/rename.js'
import { sameName } from '../../postgres/catalog/relations.js'
import type { Planned } from '../../refresh/run/run-dataset.js'
import { qualified } from '../../sql/fragment.js'
import type { DatasetState } from '../../state/dataset-state.js'
import { fingerprintOf } from '../../state/fingerprint.js'
import { columnChanges, definitionChanges, layoutChanges } from './differences.js'
import type { RehearsedPipeline } from './rehearse-together.js'

export interface Change {
  readonly pipeline: string
  readonly dataset: string
  readonly change: 'create' | 'alter' | 'rename' | 'move' | 'adopt' | 'replace' | 'deactivate'
  readonly detail: string
  readonly losesData: boolean
}

type Found = Pick<Change, 'change' | 'detail'> & { readonly losesData?: boolean }

const kindOf = ({ kind }: Pick<Node, 'kind'>): string => kind.replace('cdc', 'CDC').replace('_', ' ')

/** What the update that was rehearsed would do to the database, but for refreshing rows. */
export function listChanges(rehearsed: RehearsedPipeline): Change[] {
  const { graph, scope, datasets, before, renamings } = rehearsed
  const plans = new Map<Node, { readonly layout: Layout }>(
    datasets.flatMap(({ input, plan, views }) => [
      ...views.map((view) => [view.rows.node, view.plan] as const),
      [input.node, plan] as const,
    ]),
  )
  const ofNodes = [...plans].flatMap(([node, { layout }]) => {
    const planned = datasets.find(({ input }) => input.node === node)
    const renaming = renamings.find((each) => each.node === node)
    // What starts over in an environment does so at every update.
    const rebuilt = scope.rebuilt.has(node.name) && graph.settings.env === undefined
    const found = changesOf({ graph, node, layout, planned, state: before.get(node.name), renaming, rebuilt })
    return found.map((each) => [node.name, each] as const)
  })
  const removed = [...before].flatMap(([name, { active, layout }]) => {
    const stays = layout.inlined ? '' : `; ${tableOf(layout).text} stays as it is, until \`sluice drop\``
    return active && !graph.upstream.has(name)
      ? [[name, { change: 'deactivate', detail: `it is no longer defined${stays}` } as Found] as const]
      : []
  })
  return [...ofNodes, ...removed].map(([dataset, { change, detail, losesData = false }]) => ({
    pipeline: graph.name,
    dataset,
    change,
    detail,
    losesData,
  }))
}

interface Subject {
  readonly graph: Graph
  readonly node: Node
  readonly layout: Layout
  /** Absent for a view of a stream. */
  readonly planned: Planned | undefined
  readonly state: DatasetState | undefined
  readonly renaming: Renaming | undefined
  readonly rebuilt: boolean
}

function changesOf(subject: Subject): Found[] {
  const { graph, node, layout, planned, state, renaming, rebuilt } = subject
  const existing = planned?.input.existing
  const what = layout.inlined
    ? `a ${kindOf(node)}, which stores nothing`
    : `the ${kindOf(node)} ${tableOf(layout).text}`
  const triggers = newTriggers(subject)
  if (existing?.adoption) {
    const forced = keepsHistory(node) && existing.layout.kind !== 'view' ? ['that takes --force, if it has any'] : []
    const details = [
      `${tableOf(layout).text} becomes a ${kindOf(node)}, and its rows are replaced`,
      ...(existing.adoption.length > 1 ? ['its identity and generated columns become plain ones'] : []),
      ...forced,
    ]
    return [
      {
        change: 'adopt',
        detail: [...details, ...columnChanges(existing, layout).details, ...triggers].join('; '),
        losesData: true,
      },
    ]
  }
  if (!state || (!existing && !layout.inlined)) {
    const quarantine = layout.quarantine || layout.cdc?.quarantined ? ', with quarantine' : ''
    return [{ change: 'create', detail: [`${what}${quarantine}`, ...triggers].join('; ') }]
  }
  const former = renaming?.after ?? state.layout
  const columns = existing ? columnChanges(existing, layout) : { details: [], drops: false }
  const details = [
    ...(state.active ? [] : ['it is active again']),
    ...columns.details,
    ...(existing && !renaming && hasDrifted(existing)
      ? ['define it again, since something that it reads has been renamed']
      : []),
    ...(existing ? layoutChanges(existing, layout, node) : []),
    ...definitionChanges(graph, node, state, renaming !== undefined),
    ...triggers,
  ]
  const startsOver = rebuilt && keepsHistory(former)
  const becomes = former.kind !== layout.kind || former.inlined !== layout.inlined
  const replaced = becomes || startsOver || (planned?.plan.technique === 'replace' && !layout.cdc)
  const why = becomes
    ? `it was a ${kindOf(former)}, and becomes ${what}`
    : startsOver
      ? 'its rows and positions are given up, and it is built again'
      : `${planned?.plan.reason.replace(/\. Not incremental.*/s, '')}, so it is made anew`
  const moved = !layout.inlined && !former.inlined && state.layout.schema !== layout.schema
  const options = details.length === 0 && !renaming && !moved && state.fingerprint !== fingerprintOf(graph, node)
  const losesData = former.kind !== 'view' && !former.inlined && (columns.drops || startsOver || layout.kind === 'view')
  return [
    ...(renaming ? renamesOf(renaming) : []),
    ...(moved
      ? [{ change: 'move', detail: `from ${tableOf(state.layout).text} to ${tableOf(layout).text}` } as const]
      : []),
    ...(replaced ? [{ change: 'replace', detail: [why, ...details].join('; '), losesData } as const] : []),
    ...(!replaced && (details.length > 0 || options)
      ? [{ change: 'alter', detail: details.join('; ') || 'its options change', losesData } as const]
      : []),
  ]
}

function renamesOf({ node, from, before, after, columns }: Renaming): Found[] {
  const table = before.inlined
    ? ''
    : sameName(before, after)
      ? `; ${tableOf(after).text} stays`
      : `; ${tableOf(before).text} becomes ${tableOf(after).text}`
  const onlyMoves = !before.inlined && before.name === after.name && before.schema !== after.schema
  const own = (from !== node.name || before.name !== after.name) && !onlyMoves ? [`from ${from}${table}`] : []
  return [...own, ...columns.map(([old, name]) => `the column ${old} to ${name}`)].map((detail) => ({
    change: 'rename',
    detail,
  }))
}

/** On users' tables. */
function newTriggers({ graph, planned, state }: Subject): string[] {
  const logged = (planned?.tracks?.watch.logged ?? []).filter(
    (table) => !table.isDataset && !state?.tracking?.needs.some((need) => sameName(need, table)),
  )
  const captured =
    graph.settings.env === undefined ? (planned?.sources.flatMap(({ newCapture }) => newCapture ?? []) ?? []) : []
  return [...new Set([...captured, ...logged].map((table) => `it puts triggers on ${qualified(table).text}`))]
}
