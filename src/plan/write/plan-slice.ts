import { ident, join, literal, nothing, qualified, type Sql, sql } from '../../sql/fragment.js'
import { breaks } from '../judge/judged-rows.js'
import { insertKept, stage } from '../judge/stage.js'
import { storedColumns, workingName } from '../layout.js'
import type { Existing, Increment, PlanInput } from '../plan-input.js'
import { createIndex, describeAndGrant, missingIndexes } from '../shape/decorate.js'
import { refuseForeignKeys } from '../shape/in-the-way.js'
import { type Plan, run, type Step } from '../step.js'

/** Evaluates one slice of a materialized view, and writes the rows in which it differs from the stored one. */
export function planSlice(input: PlanInput, existing: Existing, increment: Increment): Plan {
  const { node, layout, tracked } = input
  refuseForeignKeys(node, existing)
  const { valid, quarantined } = existing.relations
  const parts = [valid, ...(quarantined ? [quarantined] : [])]
  const tableOf = (part: typeof valid): Sql => sql`${part.kind === 'p' ? nothing : sql`only `}${qualified(part)}`
  const stored = (columns: Sql): Sql =>
    join(
      parts.map((part) => sql`select ${columns} from ${tableOf(part)} where ${increment.inDataset}`),
      '\nunion all\n',
    )
  const differences = qualified(workingName(layout, 'differences'))
  const counted = (gone: boolean): Sql => sql`(select count(*) from ${differences} where gone = ${literal(gone)})`
  const dropped = tracked?.ledger
    ? sql` + (select coalesce(sum(rows), 0)::bigint from ${tracked.ledger.counts} where ${breaks(input, 'drop')})`
    : nothing
  const staged = stage(input, undefined, [
    sql`${increment.rows} + ${counted(false)} - ${counted(true)}${dropped} as total`,
    sql`${counted(false)} as upserted`,
    sql`${counted(true)} as deleted`,
  ])
  const [evaluate, ...judging] = staged.steps
  const tooLarge = (limit: number): Step => ({
    kind: 'give_up',
    sql: sql`select from (\n${stored(nothing)}\n) as slice offset ${limit} limit 1`,
    reason: 'the changes touch so many of its rows that a whole refresh is cheaper',
  })
  // By their text, since 1.0 equals 1.00 and json equals nothing. Of equal rows, as many stay as are on both sides.
  const image = sql`row(${storedColumns(layout).map(({ name }) => ident(name))})::text collate "C"`
  const compare = sql`create unlogged table ${differences} as
select part, part is not null as gone, at from (
  select part, at, row_number() over alike as place, count(*) over alike as copies, count(part) over alike as stored from (
${stored(sql`tableoid, ctid, ${image}`)}
union all
select null, ctid, ${image} from ${staged.table} where not ${breaks(input, 'drop')}
  ) as both_sides (part, at, image)
  window alike as (partition by image order by part rows between unbounded preceding and unbounded following)
) as counted where place <= 2 * stored - copies or place > 2 * stored`
  const remove = (part: typeof valid): Sql =>
    part.kind === 'p'
      ? sql`delete from ${tableOf(part)} where ctid = any (array(select at from ${differences} where gone))
  and (tableoid, ctid) in (select part, at from ${differences} where gone)`
      : sql`delete from ${tableOf(part)} where ctid = any (array(select at from ${differences} where gone and part = ${literal(qualified(part).text)}::regclass))`
  return {
    technique: 'incremental',
    reason: increment.reason,
    layout,
    detachedViews: [],
    steps: [
      ...(increment.limit === undefined ? [] : [tooLarge(increment.limit)]),
      evaluate as Step,
      ...run([compare]),
      ...judging,
      ...run([
        ...parts.map(remove),
        ...insertKept(input, staged.table, [sql`ctid = any (array(select at from ${differences} where not gone))`]),
        sql`drop table ${staged.table}, ${differences}`,
        ...missingIndexes(layout, existing).map((index) => createIndex(layout, index)),
        ...describeAndGrant(layout, existing.layout),
      ]),
    ],
  }
}
