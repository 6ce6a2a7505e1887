import { type Html, html } from '../html.js'
import type { DatasetView } from '../pipeline-view.js'
import { type Edge, type Layout, layOut } from './graph-layout.js'
import { inWords, type Links } from './parts.js'
import { kindOf, rejectsOf, sizeOf } from './wording.js'

const [leastWidth, mostWidth, padding, perCharacter] = [204, 300, 24, 8.2]
const heights = { card: 78, small: 42, source: 28 }
const mostInFull = 20

/** The middle goes, since names that are alike tend to differ at their ends. */
function clipped(text: string, most: number): string {
  const characters = [...text]
  if (characters.length <= most) return text
  return `${characters.slice(0, most >> 1).join('')}…${characters.slice((most >> 1) + 1 - most).join('')}`
}

export function graphOf(datasets: readonly DatasetView[], links: Links): Html {
  const tools = html`<div class="tools" hidden><input type="search" aria-label="Find a dataset" placeholder="Find a dataset"><output></output>
<button data-zoom="out" aria-label="Zoom out">−</button><button data-zoom="in" aria-label="Zoom in">+</button><button data-zoom="fit">Fit</button></div>`
  return html`<section class="graph">${tools}${drawing(datasets, links, datasets.length > mostInFull)}</section>`
}

/** A dataset between what it reads and what reads it. */
export function neighboursOf(datasets: readonly DatasetView[], dataset: DatasetView, links: Links): Html | undefined {
  const near = datasets.flatMap((each) => {
    if (each === dataset) return each
    if (each.inputs.includes(dataset.name)) return { ...each, inputs: [dataset.name] }
    return dataset.inputs.includes(each.name) ? { ...each, inputs: [] } : []
  })
  if (near.every(({ inputs }) => inputs.length === 0)) return undefined
  return html`<section class="graph">${drawing(near, links, true, dataset)}</section>`
}

function drawing(datasets: readonly DatasetView[], links: Links, small: boolean, current?: DatasetView): Html {
  const names = [...new Set([...datasets.map(({ name }) => name), ...datasets.flatMap(({ inputs }) => inputs)])]
  const edges = datasets.flatMap(({ name, inputs }, to) =>
    inputs.filter((input) => input !== name).map((input): Edge => [names.indexOf(input), to]),
  )
  const longest = Math.max(...datasets.map(({ name }) => name.length))
  const width = Math.min(mostWidth, Math.max(leastWidth, 2 * Math.ceil((longest * perCharacter + padding) / 2)))
  const height = small ? heights.small : heights.card
  const layout = layOut(
    width,
    names.map((_, at) => (datasets[at] ? height : heights.source)),
    edges,
  )
  const nodes = names.map((name, at) => {
    const [dataset, place] = [datasets[at], layout.places.get(at)]
    const node = html`<g class="node ${dataset?.status.toLowerCase() ?? 'source'}${dataset && dataset === current && ' current'}" data-node="${at}" data-name="${name}" transform="translate(${place?.x} ${place?.y})">${dataset ? card(dataset, width, small) : source(name, width)}</g>`
    return dataset
      ? html`<a href="${links.dataset(name)}" aria-label="${name}, ${inWords(dataset.status)}">${node}</a>`
      : node
  })
  return html`<div class="scroll" tabindex="0" role="region" aria-label="Graph"><svg width="${layout.width}" height="${layout.height}" viewBox="0 0 ${layout.width} ${layout.height}">${layout.routes.map(line)}${nodes}</svg></div>`
}

function line({ edge: [from, to], points }: Layout['routes'][number]): Html {
  const steps = points.map(({ x, y }, at) => {
    const before = points[at - 1]
    if (!before) return `M${x} ${y}`
    return at % 2 === 0 ? `H${x}` : `C${(before.x + x) / 2} ${before.y} ${(before.x + x) / 2} ${y} ${x} ${y}`
  })
  return html`<path class="edge" data-from="${from}" data-to="${to}" d="${steps.join('')}m-5 -3l5 3l-5 3"/>`
}

function source(name: string, width: number): Html {
  const shown = name.replace(/^read_files\('(?:.*\/)?([^/]+\/[^/]*)'\)$/, '$1').replace(/^read_files\('(.+)'\)$/, '$1')
  return html`<title>${name}</title><rect width="${width}" height="${heights.source}" rx="14"/><text x="${width / 2}" y="18">${clipped(shown, 28)}</text>`
}

function card(dataset: DatasetView, width: number, small: boolean): Html {
  const [kind, status, size, rejects] = [kindOf(dataset), inWords(dataset.status), sizeOf(dataset), rejectsOf(dataset)]
  const detail = (small ? size?.replace(/ · .*/, '') : undefined) ?? kind.replace(/ (view|table)$/, '')
  return html`<title>${[dataset.name, `${kind}, ${status}`, size, rejects].filter(Boolean).join('\n')}</title><rect width="${width}" height="${small ? heights.small : heights.card}" rx="8"/>
<svg width="${width - 4}" height="28"><text class="name" x="12" y="${small ? 18 : 21}">${clipped(dataset.name, Math.floor((width - padding) / perCharacter))}</text></svg>
<text class="small" x="12" y="${small ? 34 : 37}"><tspan>${status}</tspan> · ${clipped(detail, 29 - status.length)}</text>
${
  small
    ? /quarantined|dropped/.test(rejects) && html`<text class="rejected" x="${width - 15}" y="34">▲</text>`
    : html`<text x="12" y="54">${size && size.length > 27 ? size.replace(/ · .*/, '') : size}</text><text class="rejected" x="12" y="69">${rejects.length > 31 ? rejects.replace(/ · .*/, ' · …') : rejects}</text>`
}`
}
