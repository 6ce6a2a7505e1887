import { plural } from '../definition/plural.js'
import type { Connection } from '../postgres/connection.js'
import { digest } from '../sql/fit-name.js'
import { sampleRows } from './failing-rows.js'
import { type Html, html } from './html.js'
import { datasetSection } from './pages/dataset.js'
import { documentOf } from './pages/document.js'
import { badge, fold, type Links } from './pages/parts.js'
import { pipelineSection } from './pages/pipeline.js'
import { ruleSection, sampleSection } from './pages/rule.js'
import { resultBadge, stoppedBy } from './pages/rules.js'
import { type PipelineView, readPipeline } from './pipeline-view.js'

const samplesPerRule = 20
const mostListed = 20

/** The dashboard's pages for the latest update of each pipeline, as one file. Only what failed is unfolded. */
export async function reportOf(
  connection: Connection,
  pipelines: readonly string[],
  withSamples: boolean,
): Promise<Html> {
  const anchor = (...names: string[]): string => `s${digest(names).slice(0, 12)}`
  const sections: Html[] = []
  for (const name of pipelines) {
    const found = await readPipeline(connection, name)
    const view = found && (withSamples ? found : withoutServerMessages(found))
    if (!view) continue
    const links: Links = {
      dataset: (dataset) => `#${anchor(name, dataset)}`,
      rule: (dataset, rule) => `#${anchor(name, dataset, rule)}`,
    }
    sections.push(html`<article id="${anchor(name)}">${pipelineSection(view, links)}</article>`)
    const [failed, others]: [Html[], Html[]] = [[], []]
    for (const dataset of view.datasets) {
      const rules: Html[] = []
      for (const rule of dataset.expectations) {
        const samples =
          withSamples &&
          sampleSection(await sampleRows(connection, name, dataset, rule.name, samplesPerRule), dataset.countsFrom)
        rules.push(
          fold(
            html`${rule.name} ${resultBadge(dataset, rule)}`,
            html`<article id="${anchor(name, dataset.name, rule.name)}">${ruleSection(dataset, rule, links, samples)}</article>`,
            stoppedBy(dataset, rule.name),
          ),
        )
      }
      const page = html`<article id="${anchor(name, dataset.name)}">${datasetSection(view, dataset, links)}${rules.length > 0 && html`<h2>Each rule</h2>${rules}`}</article>`
      const hasFailed = dataset.status === 'FAILED'
      const list = hasFailed ? failed : others
      list.push(fold(html`${dataset.name} ${badge(dataset.status)}`, page, hasFailed))
    }
    const rest =
      others.length > mostListed
        ? fold(plural(others.length, failed.length > 0 ? 'other dataset' : 'dataset'), others)
        : others
    if (view.datasets.length > 0) sections.push(html`<h2>Each dataset</h2>${failed}${rest}`)
  }
  return documentOf(
    'Report',
    [
      html`<b class="brand">Sluice report</b>`,
      ...pipelines.map((name) => html`<a href="#${anchor(name)}">${name}</a>`),
    ],
    sections,
  )
}

/** An error from the server may quote a value. Sluice's own message about a rule does not. */
function withoutServerMessages(view: PipelineView): PipelineView {
  const updates = view.updates.map((update) =>
    update.error && update.errorCode !== 'EXPECTATION_FAILED' ? { ...update, error: update.errorCode } : update,
  )
  const datasets = view.datasets.map((dataset) => ({
    ...dataset,
    error:
      view.update.errorCode === 'EXPECTATION_FAILED' &&
      /: rule ".*" (is broken|does not hold)/.test(dataset.error ?? '')
        ? dataset.error
        : undefined,
  }))
  return { ...view, updates, update: updates[0] ?? view.update, datasets }
}
