import { Problems } from '../../definition/problems.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Node } from '../../graph/graph.js'
import { flaggedRows } from '../../plan/judge/judged-rows.js'
import type { BoundRule } from '../../plan/plan-input.js'
import { type Column, describe, describePrefix } from '../../postgres/catalog/describe.js'
import type { Connection } from '../../postgres/connection.js'
import { sqlStateOf } from '../../postgres/database-error.js'
import type { Expectation } from '../../rules/expectation.js'
import { publishedRows } from '../../rules/library-check.js'
import { standInFor } from '../../sources/source.js'
import type { BoundSql } from '../../sql/bind.js'
import { ident, sql } from '../../sql/fragment.js'
import { locate, type Surroundings, whyTextHint } from '../explain-failure.js'

export interface RuleInSql {
  readonly expectation: Expectation
  readonly bound: BoundSql
  readonly rule: BoundRule
}

/** Has the server check each rule against the query's columns, and reports all that are wrong. Reads no row. */
export async function checkRules(
  connection: Connection,
  node: Node,
  columns: readonly Column[],
  given: readonly RuleInSql[],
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
        const bare = sql`select ${bound.sql} from (${query}) as ${ident(node.bareName)}`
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
