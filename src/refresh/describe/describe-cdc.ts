import { isDeepStrictEqual } from 'node:util'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Changes } from '../../graph/changes.js'
import { type CdcTables, cdcLayout } from '../../plan/cdc/cdc-layout.js'
import type { Shaping } from '../../plan/cdc/plan-cdc.js'
import { companionsOf, failedColumn, quarantinedColumn, recordedLayout } from '../../plan/layout.js'
import type { FormInput } from '../../plan/plan-dataset.js'
import type { Existing, Rows } from '../../plan/plan-input.js'
import { hasCitus } from '../../postgres/catalog/citus.js'
import type { Reading } from './describe-rows.js'
import { RowDescriber } from './describe-rows.js'
import { needsFullRefresh } from './kept-history.js'
import { changesShape, checkNamesFree, inDetail, readExisting } from './read-existing.js'
import { withSparkTypes } from './spark/spark-types.js'

// As it will be once it has been stored.
const stored = (value: unknown): unknown => JSON.parse(JSON.stringify(value))

/** A CDC table, with the table of the events that it remembers and that of the quarantined ones. */
export async function describeCdc(
  reading: Reading,
  changes: Changes,
  rows: Rows,
  found: Existing | undefined,
  keptTables: CdcTables | undefined,
): Promise<FormInput> {
  const { snapshot, intent, warn } = reading
  const { connection, graph, states } = snapshot
  const { node } = rows
  const kept = keptTables?.table.layout
  if (node.options.distributeBy && (await hasCitus(connection)))
    throw new SluiceError('UNSUPPORTED', 'a CDC table cannot be distributed')
  const { conditions: given, ...settings } = changes
  const changed = Object.entries(settings).find(
    ([name, value]) => kept?.cdc && !isDeepStrictEqual(kept.cdc.settings[name as keyof typeof settings], value),
  )
  if (changed) throw needsFullRefresh(node, `"${changed[0]}" cannot change while it has rows`)
  const replaced = node.quarantines ? [failedColumn.name, quarantinedColumn.name] : []
  const lost = kept?.columns.find(({ name }) => [...(node.options.except ?? []), ...replaced].includes(name))
  if (lost) throw needsFullRefresh(node, `it has the column "${lost.name}", which its events would no longer fill`)
  const { layout: bare, guards } = cdcLayout(
    node,
    changes,
    graph.privateSchema,
    withSparkTypes(rows.columns, []),
    keptTables,
  )
  const cdc = { ...bare.cdc, eventColumns: withSparkTypes(bare.cdc.eventColumns, rows.columns) }
  const layout = { ...bare, columns: withSparkTypes(bare.columns, rows.columns, kept?.columns), cdc }
  const text = rows.columns.find(
    ({ name, type }) => changes.sequenceBy.includes(name) && /^(text|character)/.test(type),
  )
  if (text && !kept)
    warn(`its sequence "${text.name}" is text, in which '10' comes before '9'. If it holds numbers or dates, cast it`)
  const describer = new RowDescriber(reading, { ...node, expectations: given })
  const conditions = (await describer.withRules(rows, rows.flowCount, undefined)).rows.rules

  const before = states.get(node.name)?.layout.cdc
  const tables: Shaping[] = []
  for (const wanted of [layout, ...companionsOf(layout)]) {
    const former = wanted === layout.cdc.events ? before?.events : before?.quarantined
    const there = wanted === layout ? found : await readExisting(connection, former)
    await checkNamesFree(snapshot, wanted, there ?? found)
    const same =
      there &&
      isDeepStrictEqual(
        stored({ ...recordedLayout(there.layout), cdc: 0 }),
        stored({ ...recordedLayout(wanted), cdc: 0 }),
      )
    tables.push({
      layout: wanted,
      existing: there && (await inDetail(snapshot, there, wanted, false)),
      changes: !there || !same || changesShape(there, wanted),
    })
  }
  const [existing, appends] = [tables[0]?.existing, kept !== undefined]
  return { ...rows, form: 'cdc', updateId: intent.updateId, layout, existing, appends, conditions, tables, guards }
}
