import { ident, join, qualified, type Sql, sql, trusted } from '../sql/fragment.js'
import { breaks } from './judged-rows.js'
import { storedColumns, tableOf, workingName } from './layout.js'
import type { PlanInput } from './plan-input.js'

/**
 * Makes a table with a primary key equal to its staged rows, and leaves alone each row that is the same, byte for
 * byte: 1.0 is not 1.00. Without a key, matching the rows costs more than writing them all.
 */
export function writeDifferences(input: PlanInput, staged: Sql, key: readonly string[]): Sql[] {
  const { layout } = input
  const [table, differences] = [tableOf(layout), qualified(workingName(layout, 'differences'))]
  const stored = storedColumns(layout)
  const [columns, keys] = [stored.map(({ name }) => ident(name)), key.map(ident)]
  const [dropped, quarantined] = [breaks(input, 'drop'), breaks(input, 'quarantine')]
  const valid = sql`${staged} where not (${dropped} or ${quarantined})`
  const image = (side: Sql): Sql =>
    sql`row(${stored.map(({ name, type }) => sql`${side}.${ident(name)}::${trusted(type)}`)})`
  const sameKey = join(
    keys.map((column) => sql`fresh.${column} = former.${column}`),
    ' and ',
  )
  const setAside = tableOf(layout, 'quarantined')
  return [
    sql`create unlogged table ${differences} as
select former.ctid as gone, fresh.ctid as come
from only ${table} as former full join (select ctid, * from ${valid}) as fresh
  on ${sameKey} and record_image_eq(${image(sql`former`)}, ${image(sql`fresh`)})
where former.ctid is null or fresh.ctid is null`,
    sql`delete from only ${table} where ctid in (select gone from ${differences} where gone is not null)`,
    sql`insert into ${table} (${columns})
select ${columns} from ${staged} where ctid in (select come from ${differences} where come is not null)`,
    sql`-- Two equal rows have both matched the one that is there. This adds nothing, or has the primary key refuse them.
insert into ${table} (${columns})
select ${columns} from ${valid} and (select count(*) from only ${table}) < (select count(*) from ${valid})
  and (${keys}) in (select ${keys} from ${valid} group by ${keys} having count(*) > 1)`,
    ...(layout.quarantine
      ? [
          sql`delete from ${setAside}`,
          sql`insert into ${setAside} (${columns})\nselect ${columns} from ${staged} where ${quarantined} and not ${dropped}`,
        ]
      : []),
    sql`drop table ${differences}`,
  ]
}
