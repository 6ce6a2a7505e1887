import type { Node } from '../graph/graph.js'
import type { Expectation } from '../rules/expectation.js'
import { limitOf } from '../rules/threshold.js'
import { join, literal, nothing, type Sql, sql, trusted } from '../sql/fragment.js'
import type { Step } from './step.js'

/** A setting carries the count from one statement to the next, and ends with the transaction. */
const inputRows = literal('sluice.input_rows')

/** A dataset's steps as statements that need no client to read their results: each raises where an update would stop. */
export function asScript(node: Node, steps: readonly Step[]): Sql[] {
  const stopping = node.expectations.filter((rule) => limitOf(rule) !== undefined)
  const counted = stopping.some(({ failAbove }) => failAbove !== undefined)
  return steps.map((step) => {
    if (step.kind === 'guard') return guarding(node, step.sql, step.error.reason)
    if (step.kind === 'evaluate' && counted) return counting(step.sql)
    return step.kind === 'judge' && stopping.length > 0 ? judging(node, step.sql, stopping, counted) : step.sql
  })
}

function guarding(node: Node, statement: Sql, reason: string): Sql {
  return block(sql`declare given bigint;
begin
  execute ${dollarQuoted(statement)};
  get diagnostics given = row_count;
${raiseIf(sql`given > 0`, node, reason)}
end`)
}

function counting(statement: Sql): Sql {
  return block(sql`declare evaluated bigint;
begin
  execute ${dollarQuoted(statement)};
  get diagnostics evaluated = row_count;
  perform set_config(${inputRows}, evaluated::text, true);
end`)
}

function judging(node: Node, statement: Sql, rules: readonly Expectation[], counted: boolean): Sql {
  const count = sql`
  input_rows := coalesce((verdict ->> 'total')::numeric, current_setting(${inputRows})::numeric - coalesce((verdict ->> 'uncounted')::numeric, 0));
  perform set_config(${inputRows}, input_rows::text, true);`
  return block(sql`declare counts record; verdict jsonb; input_rows numeric;
begin
  execute ${dollarQuoted(statement)} into counts;
  verdict := jsonb_strip_nulls(to_jsonb(counts));${counted ? count : nothing}
${join(
  rules.map((rule) => raiseIfBroken(node, rule)),
  '\n',
)}
end`)
}

function raiseIfBroken(node: Node, rule: Expectation): Sql {
  const [name, limit = 0] = [literal(rule.name), limitOf(rule)]
  if (rule.wholeDataset) return raiseIf(sql`verdict -> 'unmet' ? ${name}`, node, `rule "${rule.name}" does not hold`)
  const failed = sql`(select sum(rows) from jsonb_to_recordset(verdict -> 'failures') as failures (rule text, rows bigint) where rule = ${name})`
  const above =
    typeof limit === 'number'
      ? sql`${failed} > ${limit}`
      : sql`${failed} * 100 > ${trusted(limit.slice(0, -1))} * input_rows`
  const beyond = rule.failAbove === undefined ? '' : `, above its limit of ${rule.failAbove}`
  return raiseIf(above, node, `rule "${rule.name}" is broken${beyond}`)
}

function raiseIf(condition: Sql, { name }: Node, reason: string): Sql {
  return sql`  if ${condition} then
    raise check_violation using message = ${literal(`${name}: ${reason}`)};
  end if;`
}

function block(body: Sql): Sql {
  return sql`do ${dollarQuoted(body)}`
}

function dollarQuoted({ text }: Sql): Sql {
  let tag = '$sql$'
  for (let number = 2; text.includes(tag); number++) tag = `$sql${number}$`
  return trusted(`${tag}\n${text}\n${tag}`)
}
