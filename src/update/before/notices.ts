import { someOf } from '../../definition/plural.js'
import type { Graph } from '../../graph/graph.js'
import type { Layout } from '../../plan/layout.js'
import { tableOf } from '../../plan/layout.js'
import type { Planned } from '../../refresh/run/run-dataset.js'
import { ident } from '../../sql/fragment.js'
import type { DatasetState } from '../../state/dataset-state.js'

/** What a user may not have meant by a change of the definition. */
export function noticesOf(
  graph: Graph,
  datasets: readonly Planned[],
  before: ReadonlyMap<string, DatasetState>,
  adopted: ReadonlySet<string>,
): string[] {
  const stored = datasets.filter(({ plan }) => !plan.layout.inlined)
  const moves = stored.flatMap(({ input: { node }, plan: { layout } }) => {
    const former = before.get(node.name)?.layout
    const moved = former && !former.inlined && former.schema !== layout.schema
    return moved && ![former.schema, layout.schema].includes(graph.privateSchema)
      ? `${tableOf(former).text} to ${ident(layout.schema).text}`
      : []
  })
  const removed = [...before].filter(([name, { active }]) => active && !graph.upstream.has(name))
  const lookalikes = stored.flatMap(({ input: { node, existing }, plan: { layout } }) => {
    const [name] = removed.find(([, state]) => hasShapeOf(state.layout, layout)) ?? []
    if (name === undefined || before.has(node.name) || existing) return []
    const afterwards = `Once this one is built, that takes \`sluice drop ${graph.definition.name} ${node.name}\` first`
    return `${node.name}: it is new, and has the columns of "${name}", which is gone from the definition. To keep that one's rows, history and views, write renamedFrom: '${name}' (in SQL, RENAMED FROM). ${afterwards}`
  })
  const unfound = stored.filter(({ input }) => adopted.has(input.node.name) && !input.existing)
  return [
    ...(moves.length > 0
      ? [`a schema has changed, so the update moves ${someOf(moves)}. To try a change beside production, use --env`]
      : []),
    ...lookalikes,
    ...unfound.map(
      ({ input: { node, layout } }) => `${node.name}: there is no ${tableOf(layout).text} to adopt, so it is created`,
    ),
  ]
}

function hasShapeOf(a: Layout, b: Layout): boolean {
  const shape = ({ kind, columns }: Layout): string =>
    JSON.stringify([kind, columns.map(({ name, type }) => [name, type]).sort()])
  return shape(a) === shape(b)
}
