import { Problems } from '../../definition/problems.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Node } from '../../graph/graph.js'
import { flaggedRows, passes } from '../../plan/judge/judged-rows.js'
import type { BoundRule, Rows } from '../../plan/plan-input.js'
import { type Column, describe, describePrefix } from '../../postgres/catalog/describe.js'
import type { Connection } from '../../postgres/connection.js'
import { sqlStateOf } from '../../postgres/database-error.js'
import type { Expectation } from '../../rules/expectation.js'
import { publishedRows } from '../../rules/library-check.js'
import { standInFor } from '../../sources/source.js'
import type { BoundSql } from '../../sql/bind.js'
import { ident, sql } from '../../sql/fragment.js'
import { comesFromData, locate, type Surroundings, whyTextHint } from '../explain-failure.js'

export interface PreparedRule {
  readonly expectation: Expectation
  readonly bound: BoundSql
  readonly rule: BoundRule
}

/** Has the server check each rule against the query's columns, and reports all that are wrong. Reads no row. */
export async function checkRules(
  connection: Connection,
  node: Node,
  columns: readonly Column[],
  given: readonly PreparedRule[],
  around: Surroundings,
): Promise<void> {
  if (given.length === 0) return
  const query = sql`select * from ${standInFor({ from: sql``, isTable: false }, columns).from}`
  const rules = given.map((each) =>
    each.expectation.wholeDataset
      ? {
          ...each,
          rule: {
            ...each.rule,
            condition: sql`(with ${ident(publishedRows)} as (${query}) select ${each.rule.condition})`,
          },
        }
      : each,
  )
  const together = await connection
    .attempt(() => describe(connection, flaggedRows({ node, query, rules: rules.map(({ rule }) => rule) })))
    .catch((error) => (sqlStateOf(error) ? undefined : Promise.reject(error)))
  if (together) return
  const problems = new Problems()
  for (const { expectation, bound, rule } of rules) {
    const alone = flaggedRows({ node, query, rules: [rule] })
    const { place, condition } = expectation
    await connection
      .attempt(() => describe(connection, alone))
      .catch(async (error) => {
        const prefix = describePrefix + alone.text.slice(0, alone.text.indexOf(bound.sql.text))
        const bare = sql`select ${bound.sql} from (${query}) as ${ident(node.name)}`
        const [value] = await connection.attempt(() => describe(connection, bare)).catch(() => [])
        if (!value || rule.join) return problems.add(locate(error, bound.source, prefix, condition, around))
        const [reason, hint] =
          sqlStateOf(error) === '42803'
            ? [
                'a rule judges one row, so it cannot use an aggregate',
                'Use a window, as in count(*) over (), or a check of the whole dataset such as rowCount().',
              ]
            : [
                `a rule must be one boolean expression, and this gives ${value.type === 'boolean' ? 'a set' : value.type}`,
                whyTextHint(error, [condition], around),
              ]
        problems.add(
          new SluiceError('INVALID_RULE', reason, {
            place: { ...place, excerpt: { text: expectation.text.trim().split('\n')[0] ?? '', column: 0 } },
            hint,
          }),
        )
      })
  }
  problems.throwIfAny()
}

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
