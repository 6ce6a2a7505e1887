import dagre from '@dagrejs/dagre'
import { grouped } from '../../definition/plural.js'
import { type Html, html } from '../html.js'
import type { DatasetView } from '../pipeline-view.js'
import type { Links } from './parts.js'

const [width, height] = [196, 78]

const clipped = (text: string, most: number): string =>
  [...text].length > most ? `${[...text].slice(0, most - 1).join('')}…` : text

export function graphOf(datasets: readonly DatasetView[], links: Links): Html {
  const graph = new dagre.graphlib.Graph()
    .setGraph({ rankdir: 'LR', nodesep: 18, ranksep: 36, marginx: 12, marginy: 12 })
    .setDefaultEdgeLabel(() => ({}))
  // Numbers as keys, since a name may be one that an object has already.
  const names = [...new Set([...datasets.map(({ name }) => name), ...datasets.flatMap(({ inputs }) => inputs)])]
  const key = (name: string): string => `n${names.indexOf(name)}`
  for (const [at, name] of names.entries())
    graph.setNode(key(name), at < datasets.length ? { width, height } : { width: 140, height: 28 })
  for (const { name, inputs } of datasets) for (const input of inputs) graph.setEdge(key(input), key(name))
  dagre.layout(graph)

  const edges = graph.edges().map((edge: { v: string; w: string }) => {
    const [from, to] = [graph.node(edge.v), graph.node(edge.w)]
    const points = [
      { x: from.x + from.width / 2, y: from.y },
      ...(graph.edge(edge).points as { x: number; y: number }[]).slice(2, -2),
      { x: to.x - to.width / 2, y: to.y },
    ]
    const path = points.map(({ x, y }, at) => {
      const before = points[at - 1]
      return before ? `C${(before.x + x) / 2} ${before.y} ${(before.x + x) / 2} ${y} ${x} ${y}` : `M${x} ${y}`
    })
    return html`<path class="edge" d="${path.join('')}" marker-end="url(#arrow)"/>`
  })
  const nodes = names.map((name, at) => {
    const box = graph.node(key(name))
    const place = `translate(${box.x - box.width / 2} ${box.y - box.height / 2})`
    const dataset = datasets[at]
    if (dataset)
      return html`<a href="${links.dataset(name)}" aria-label="${name}, ${dataset.status.toLowerCase()}"><g transform="${place}">${card(dataset)}</g></a>`
    return html`<g class="source" transform="${place}"><title>${name}</title><rect width="140" height="28" rx="14"/><text x="70" y="18">${clipped(name.replace(/^read_files\('(?:.*\/)?(.+)'\)$/, '$1'), 20)}</text></g>`
  })
  const size = graph.graph() as { width: number; height: number }
  return html`<div class="scroll graph" tabindex="0" role="region" aria-label="Graph"><svg class="${size.width > 1700 ? '' : 'fits'}" width="${size.width}" height="${size.height}" viewBox="0 0 ${size.width} ${size.height}">
<defs><marker id="arrow" viewBox="0 0 6 6" refX="6" refY="3" markerWidth="5" markerHeight="5" orient="auto"><path d="M0 0L6 3L0 6z"/></marker></defs>${edges}${nodes}</svg></div>`
}

function card({ name, kind, status, counts }: DatasetView): Html {
  const rejected = counts && counts.quarantinedRows + counts.droppedRows > 0
  return html`<title>${name}</title><rect class="card ${status.toLowerCase()}" width="${width}" height="${height}" rx="8"/>
<text class="name" x="12" y="21">${clipped(name, 22)}</text>
<text class="small" x="12" y="37">${kind.replace('materialized_view', 'materialized').replace('_table', '')} · <tspan class="${status.toLowerCase()}">${status.toLowerCase().replace('_', ' ')}</tspan></text>
${counts && html`<text x="12" y="54">${grouped(counts.outputRows)} valid</text>`}
${rejected && html`<text class="small rejected" x="12" y="69">${grouped(counts.quarantinedRows)} quarantined · ${grouped(counts.droppedRows)} dropped</text>`}`
}
