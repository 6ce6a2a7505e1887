import type { Outcome } from '../../events/outcome.js'
import type { Node } from '../../graph/graph.js'
import type { Verdict } from '../../plan/judge/judge.js'

/** `evaluated` is how many rows were evaluated, if any were. */
export function outcomeOf(
  node: Node,
  flowNames: readonly string[],
  evaluated: number | undefined,
  verdict: Verdict | undefined,
): Outcome {
  const rows = verdict?.total ?? (evaluated && evaluated - (verdict?.uncounted ?? 0))
  const findings = new Map(Object.entries(verdict?.unmet ?? {}))
  const flows = flowNames.map((name, flow) => {
    if (rows === undefined) return { name }
    const inputRows = flowNames.length > 1 ? (verdict?.inputs?.find((found) => found.flow === flow)?.rows ?? 0) : rows
    const { failing = 0, dropped = 0, quarantined = 0 } = verdict?.fates?.find((found) => found.flow === flow) ?? {}
    const failures = new Map(
      verdict?.failures?.filter((found) => found.flow === flow).map(({ rule, rows }) => [rule, rows]),
    )
    const expectations = node.expectations.map(({ name, action }) => {
      // All rows fail a check of the whole dataset together. With no rows, one stands for the dataset, or nothing would show.
      const unmet = findings.has(name) ? Math.max(inputRows, Number(rows === 0 && flow === 0)) : undefined
      const failedRecords = unmet ?? failures.get(name) ?? 0
      return { name, action, passedRecords: Math.max(0, inputRows - failedRecords), failedRecords }
    })
    const rejected = dropped + quarantined
    return {
      name,
      counts: {
        inputRows,
        outputRows: inputRows - rejected,
        quarantinedRows: quarantined,
        droppedRows: dropped,
        warnedRows: failing - rejected,
        // The flows are applied together, so the first stands for all.
        ...(verdict?.upserted !== undefined && {
          upsertedRows: flow === 0 ? verdict.upserted : 0,
          deletedRows: flow === 0 ? verdict.deleted : 0,
        }),
        expectations,
      },
    }
  })
  return { flows, samples: verdict?.samples ?? [], findings, ofEvents: node.changes !== undefined }
}
