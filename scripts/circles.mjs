/** Circles in a map from each node to those it points at. Each ends where it starts, and a graph with any gives at least one. */
export function circlesIn(edges) {
  const circles = []
  const done = new Set()
  function visit(node, path) {
    if (path.includes(node)) circles.push([...path.slice(path.indexOf(node)), node])
    else if (!done.has(node)) {
      for (const next of edges.get(node) ?? []) visit(next, [...path, node])
      done.add(node)
    }
  }
  for (const node of edges.keys()) visit(node, [])
  return circles
}
