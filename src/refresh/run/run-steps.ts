import type { Outcome } from '../../events/outcome.js'
import { streamsIn } from '../../graph/streams.js'
import type { Verdict } from '../../plan/judge/judge.js'
import type { Step } from '../../plan/step.js'
import { runExclusively } from '../../postgres/exclusive-lock.js'
import { comment, join, type Sql, sql, statementsOf } from '../../sql/fragment.js'
import { brokenRules } from '../../update/expectation-error.js'
import type { Work } from '../../update/work.js'
import { blameRule } from '../describe/check-rules.js'
import type { PreparedRows } from '../describe/describe-rows.js'
import { outcomeOf } from './outcome-of.js'

/** The comment shows in pg_stat_activity and in the server's log. */
export function labelled(pipeline: string, dataset: string, statement: Sql): Sql {
  const label = comment(`sluice: pipeline ${pipeline}, dataset ${dataset}`)
  return join(
    statementsOf(statement).map((each, at) => (at === 0 ? sql`${label}\n${each}` : each)),
    ';\n',
  )
}

/** Runs a dataset's steps, and gives its counts. */
export async function runSteps(
  work: Work,
  prepared: PreparedRows & { flowNames: readonly string[] },
  steps: readonly Step[],
): Promise<Outcome> {
  const { connection, graph, lockTimeoutMs } = work
  const { rows, flowNames, surroundings } = prepared
  let evaluated: number | undefined
  let verdict: Verdict | undefined
  let outcome = outcomeOf(rows.node, flowNames, undefined, undefined)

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
      case 'notice': {
        const { rowCount } = await connection.query(statement)
        if (rowCount > 0) work.warn(rows.node, step.message(rowCount))
        return
      }
      case 'evaluate': {
        const evaluate = async (): Promise<number> =>
          connection.query(statement).then(({ rowCount }) => step.rows ?? rowCount)
        evaluated = await (rows.rules.length > 0 ? connection.attempt(evaluate) : evaluate()).catch(async (error) => {
          throw await blameRule(connection, rows, error, surroundings)
        })
        outcome = outcomeOf(rows.node, flowNames, evaluated, undefined)
        return
      }
      case 'judge': {
        verdict = { ...verdict, ...((await connection.rows<Verdict>(statement))[0] as Verdict) }
        outcome = outcomeOf(rows.node, flowNames, evaluated, verdict)
        work.onCounted(rows.node, outcome)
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
  work.onCounted(rows.node, outcome)
  return outcome
}
