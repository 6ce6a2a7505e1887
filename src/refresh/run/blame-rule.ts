import { SluiceError } from '../../definition/sluice-error.js'
import { flaggedRows, passes } from '../../plan/judge/judged-rows.js'
import type { BoundRule, Rows } from '../../plan/plan-input.js'
import type { Connection } from '../../postgres/connection.js'
import { comesFromData } from '../../postgres/dataset-error.js'
import { sql } from '../../sql/fragment.js'
import type { Surroundings } from '../explain-failure.js'
import { whyTextHint } from '../explain-failure.js'

/** After evaluating the rows has failed on some value: finds the rule that raises the error, by halving. */
export async function blameRule(
  connection: Connection,
  rows: Rows,
  error: unknown,
  around: Surroundings,
): Promise<unknown> {
  if (!comesFromData(error) || !(error instanceof SluiceError)) return error
  const raised = (rules: readonly BoundRule[]): Promise<unknown> => {
    const values = sql`count(flagged.*), count(*) filter (where ${passes({ rules })})`
    return connection
      .attempt(() => connection.query(sql`select ${values} from (${flaggedRows({ ...rows, rules }, true)}) as flagged`))
      .then(
        () => undefined,
        (found) => (comesFromData(found) ? found : Promise.reject(found)),
      )
  }
  let suspects = rows.rules.length === 0 || (await raised([])) ? [] : rows.rules
  while (suspects.length > 1) {
    const half = suspects.slice(0, suspects.length >> 1)
    suspects = (await raised(half)) ? half : suspects.slice(half.length)
  }
  const culprit = rows.node.expectations.find(({ name }) => name === suspects[0]?.name)
  const own = culprit && (await raised(suspects))
  if (!culprit || !(own instanceof SluiceError)) {
    return new SluiceError(error.code, error.reason, {
      cause: error.cause,
      hint:
        whyTextHint(
          error,
          rows.node.flows.map(({ query }) => query),
          around,
        ) ?? error.hint,
    })
  }
  const hint =
    whyTextHint(own, [culprit.condition], around) ??
    'A rule must give true, false or NULL for every row. Guard it with CASE, or use try_cast.'
  return new SluiceError('RULE_ERROR', `the rule raised an error: ${own.reason}`, {
    place: culprit.place,
    hint,
    cause: own.cause,
  })
}
