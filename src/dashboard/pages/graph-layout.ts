import dagre from '@dagrejs/dagre'

interface Point {
  readonly x: number
  readonly y: number
}

export interface Size {
  readonly width: number
  readonly height: number
}

/** Nodes go by their places in a list. */
export type Edge = readonly [from: number, to: number]

export interface Layout extends Size {
  /** Top left corners. */
  readonly places: ReadonlyMap<number, Point>
  /** An edge runs level from each point at an odd place to the next, and curves between the others. */
  readonly routes: readonly { readonly edge: Edge; readonly points: readonly Point[] }[]
}

const [margin, pageWidth] = [14, 1230]

// A live page asks for the same one every few seconds, and that of a large graph takes longer than all else.
const known = new Map<string, Layout>()
const mostKnown = 50

/** Left to right. Parts that have no edge between them are set side by side, like words on a page. */
export function layOut(width: number, heights: readonly number[], edges: readonly Edge[]): Layout {
  const key = JSON.stringify([width, heights, edges])
  const found = known.get(key)
  if (found) return found
  const whole = new dagre.graphlib.Graph()
  for (const node of heights.keys()) whole.setNode(String(node))
  for (const [from, to] of edges) whole.setEdge(String(from), String(to))
  const components: string[][] = dagre.graphlib.alg.components(whole)
  const parts = components
    .map((nodes) => nodes.map(Number).sort((a, b) => a - b))
    .sort((a, b) => b.length - a.length)
    .map((nodes) => layOutPart(width, new Map(nodes.map((node) => [node, heights[node] ?? 0])), edges))
  const layout = packed(parts)
  if (known.size >= mostKnown) known.clear()
  known.set(key, layout)
  return layout
}

function layOutPart(width: number, heights: ReadonlyMap<number, number>, all: readonly Edge[]): Layout {
  const edges = all.filter(([from]) => heights.has(from))
  const ranksep = edges.length > 24 ? 72 : 36
  const graph = new dagre.graphlib.Graph().setGraph({ rankdir: 'LR', nodesep: 14, edgesep: 4, ranksep })
  for (const [node, height] of heights) graph.setNode(`n${node}`, { width, height })
  // The library puts first what it is given last.
  for (const [from, to] of edges.toReversed()) graph.setEdge(`n${from}`, `n${to}`, {})
  dagre.layout(graph)
  const centre = (node: number): Point => graph.node(`n${node}`)
  const columns = new Set([...heights.keys()].map((node) => Math.round(centre(node).x)))
  const routes = edges.map((edge) => {
    const [from, to] = [centre(edge[0]), centre(edge[1])]
    // The layout keeps a lane free in each column that an edge passes. It must hold to that for the column's whole width.
    const lanes = (graph.edge(`n${edge[0]}`, `n${edge[1]}`).points as Point[])
      .slice(1, -1)
      .filter(({ x }) => columns.has(Math.round(x)))
      .flatMap(({ x, y }) => [-1, 1].map((side) => ({ x: x + (side * width) / 2, y })))
    return { edge, points: [{ x: from.x + width / 2, y: from.y }, ...lanes, { x: to.x - width / 2, y: to.y }] }
  })
  const places = new Map(
    [...heights].map(([node, height]) => [node, { x: centre(node).x - width / 2, y: centre(node).y - height / 2 }]),
  )
  // The size that the library gives leaves out the lanes above and below all nodes.
  const ys = [...places].flatMap(([node, { y }]) => [y, y + (heights.get(node) ?? 0)])
  for (const { points } of routes) ys.push(...points.map(({ y }) => y))
  const [low, high] = [ys.reduce((a, b) => Math.min(a, b)), ys.reduce((a, b) => Math.max(a, b))]
  return moved({ width: (graph.graph() as Size).width, height: high - low, places, routes }, 0, -low)
}

function packed(parts: readonly Layout[]): Layout {
  const lineWidth = Math.max(pageWidth, ...parts.map(({ width }) => width + 2 * margin))
  let [x, y, width, height] = [margin, margin, 0, 0]
  const placed = parts.map((part) => {
    if (x + part.width + margin > lineWidth) [x, y] = [margin, height]
    const there = moved(part, x, y)
    width = Math.max(width, x + part.width + margin)
    height = Math.max(height, y + part.height + margin)
    x += part.width + 2 * margin
    return there
  })
  const places = new Map(placed.flatMap((part) => [...part.places]))
  return { width, height, places, routes: placed.flatMap(({ routes }) => routes) }
}

function moved(layout: Layout, right: number, down: number): Layout {
  const move = ({ x, y }: Point): Point => ({ x: Math.round(x + right), y: Math.round(y + down) })
  return {
    ...layout,
    places: new Map([...layout.places].map(([node, place]) => [node, move(place)])),
    routes: layout.routes.map(({ edge, points }) => ({ edge, points: points.map(move) })),
  }
}
