import type { Outcome } from '../../events/outcome.js'
import { streamsIn } from '../../graph/streams.js'
import type { Verdict } from '../../plan/judge/judge.js'
import { labelled } from '../../plan/labelled.js'
import type { Step } from '../../plan/step.js'
import { runExclusively } from '../../postgres/exclusive-lock.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { Obstacle } from '../../sql/shape/shape.js'
import type { DescribedRows } from '../describe/describe-rows.js'
import type { Listener } from '../listener.js'
import { blameRule } from './blame-rule.js'
import { brokenRules, unmetText } from './broken-rules.js'
import { outcomeOf } from './outcome-of.js'

export interface Script extends DescribedRows {
  readonly steps: readonly Step[]
  readonly flowNames: readonly string[]
  /** How many rows have been loaded from files. */
  readonly loadedRows?: number
  /** Whether another plan is tried after an error, so that its cause need not be sought. */
  readonly tentative?: boolean
}

/** Runs a dataset's steps, and gives its counts. */
export async function runSteps(
  { connection, graph }: Pick<Snapshot, 'connection' | 'graph'>,
  { rows, surroundings, steps, flowNames, loadedRows, tentative }: Script,
  lockTimeoutMs: number,
  { warn, onCounted }: Pick<Listener, 'warn' | 'onCounted'>,
): Promise<Outcome> {
  let evaluated: number | undefined
  let verdict: Verdict | undefined
  let outcome = outcomeOf(rows.node, flowNames, undefined, undefined)

  async function blamed(error: unknown): Promise<never> {
    throw tentative ? error : await blameRule(connection, rows, error, surroundings)
  }

  async function runStep(step: Step): Promise<void> {
    const statement = labelled(graph.name, rows.node.name, step.sql)
    switch (step.kind) {
      case 'run':
        return void (await connection.query(statement))
      case 'exclusive':
        return runExclusively(connection, statement, { totalMs: lockTimeoutMs, usualMs: lockTimeoutMs })
      case 'guard':
        if ((await connection.query(statement)).rowCount > 0) throw step.error
        return
      case 'give_up':
        if ((await connection.query(statement)).rowCount > 0) throw new Obstacle(step.reason)
        return
      case 'notice': {
        const { rowCount } = await connection.query(statement)
        if (rowCount > 0) warn(rows.node, step.message(rowCount))
        return
      }
      case 'evaluate': {
        const evaluate = async (): Promise<number> =>
          connection.query(statement).then(({ rowCount }) => (step.loaded ? (loadedRows ?? 0) : rowCount))
        evaluated = await (rows.rules.length > 0 && !tentative ? connection.attempt(evaluate) : evaluate()).catch(
          blamed,
        )
        outcome = outcomeOf(rows.node, flowNames, evaluated, undefined)
        return
      }
      case 'judge': {
        const ask = (): Promise<Verdict[]> => connection.rows(statement)
        const [found] = await (step.evaluates ? connection.attempt(ask).catch(blamed) : ask())
        verdict = { ...verdict, ...(found as Verdict) }
        outcome = outcomeOf(rows.node, flowNames, evaluated, verdict)
        onCounted(rows.node, outcome)
        for (const rule of rows.node.expectations)
          if (rule.action === 'warn' && rule.finding?.values && outcome.findings?.get(rule.name))
            warn(rows.node, unmetText(rule, outcome))
        const broken = brokenRules(
          rows.node,
          outcome,
          rows.node.flows.some(({ query }) => streamsIn(graph, query).length > 0),
        )
        if (broken) throw broken
      }
    }
  }

  for (const step of steps) await runStep(step)
  onCounted(rows.node, outcome)
  return outcome
}
