import { type Column, describe } from '../postgres/catalog/describe.js'
import type { Connection } from '../postgres/connection.js'
import { ident, type Sql, sql } from '../sql/fragment.js'

export interface Tally {
  readonly value: string
  readonly rows: number
}

export interface ColumnProfile extends Column {
  readonly nulls: number
  readonly blanks: number
  readonly distinct: number
  readonly min: string | null
  readonly max: string | null
  readonly commonest: readonly Tally[]
  /** For text: each digit as 9, and each run of letters as A or a. */
  readonly shapes: readonly Tally[]
  readonly negatives: number | null
  readonly zeros: number | null
  /** The 5th, 25th, 50th, 75th and 95th percentiles; of times, in seconds since 1970. */
  readonly percentiles: readonly [number, number, number, number, number] | null
  /** Values more than three times the interquartile range, and three times a tail's own reach, beyond the quartiles. */
  readonly outliers: number | null
  /** Ten equal steps across the values that are no outliers. */
  readonly histogram: readonly number[] | null
}

export interface Profile {
  readonly rows: number
  readonly columns: readonly ColumnProfile[]
}

export const isNumber = ({ type }: Column): boolean =>
  /^(smallint|integer|bigint|numeric.*|real|double precision)$/.test(type) && !type.endsWith(']')
export const isTime = ({ type }: Column): boolean => /^(date|timestamp.*zone)$/.test(type)
export const isText = ({ type }: Column): boolean => /^(text|character.*)$/.test(type) && !type.endsWith(']')

/** One scan counts each value of each column. All else is worked out from those counts. */
export async function profileColumns(connection: Connection, from: Sql): Promise<Profile> {
  const columns = (await describe(connection, sql`select * from ${from} as source`)).filter(
    ({ name }) => !['_rescued_data', '_update_id', '_failed_expectations'].includes(name),
  )
  if (columns.length === 0) return { rows: 0, columns: [] }
  const among = (test: (column: Column) => boolean): Sql =>
    sql`col = any (array[${columns.flatMap((column, at) => (test(column) ? sql`${at}` : []))}]::integer[])`
  const percentiles = [0.05, 0.25, 0.5, 0.75, 0.95].map(
    (share) => sql`min(x) filter (where so_far >= ${share} * total)`,
  )
  const top = (table: Sql, most: number): Sql => sql`(
    select col, json_agg(json_build_object('value', left(value, 200), 'rows', rows) order by rank) as list
    from (select *, row_number() over (partition by col order by rows desc, value) as rank from ${table} where value is not null) as ranked where rank <= ${most} group by col)`
  const found = await connection.rows<
    Omit<ColumnProfile, 'name' | 'type' | 'histogram'> & {
      col: number
      rows: number
      steps: Record<string, number> | null
    }
  >(sql`
    with counts as materialized (
      select col, value, count(*) as rows from ${from} as source,
        lateral (values ${columns.map(({ name }, at) => sql`(${at}, source.${ident(name)}::text collate "C")`)}) as cell (col, value)
      group by 1, 2
    ), placed as materialized (
      select *, sum(rows) over (partition by col order by x) as so_far, sum(rows) over (partition by col) as total
      from (select *, case when ${among(isNumber)} then value::numeric else extract(epoch from value::timestamptz) end as x
        from counts where (${among(isNumber)} or ${among(isTime)}) and value ~ '[0-9]') as valued
    ), spread as (
      select col, array[${percentiles}] as p, (array_agg(value order by x))[1] as min, (array_agg(value order by x desc))[1] as max,
        coalesce(sum(rows) filter (where x < 0), 0) as negatives, coalesce(sum(rows) filter (where x = 0), 0) as zeros
      from placed group by col
    ), fenced as (
      select col, rows, x, x between p[2] - 3 * greatest(p[4] - p[2], p[2] - p[1]) and p[4] + 3 * greatest(p[4] - p[2], p[5] - p[4]) as usual from placed join spread using (col)
    ), stepped as (
      select col, rows, case when usual then coalesce(least(9, floor(10 * (x - min(x) over same) / nullif(max(x) over same - min(x) over same, 0))), 0)::integer else -1 end as step
      from fenced window same as (partition by col, usual)
    ), shapes as (
      select col, regexp_replace(regexp_replace(regexp_replace(left(value, 60), '[[:upper:]]+', 'A', 'g'), '[[:lower:]]+', 'a', 'g'), '[0-9]', '9', 'g') as value, sum(rows) as rows
      from (select col, value collate "default" as value, rows from counts where ${among(isText)}) as texts group by 1, 2
    )
    select col, plain.rows::bigint, nulls::bigint, blanks::bigint, "distinct", left(coalesce(spread.min, plain.min), 200) as min, left(coalesce(spread.max, plain.max), 200) as max,
      coalesce(commonest.list, '[]') as commonest, coalesce(shaped.list, '[]') as shapes, to_json(p) as percentiles, steps,
      case when ${among(isNumber)} then negatives::bigint end as negatives, case when ${among(isNumber)} then zeros::bigint end as zeros
    from (
      select col, sum(rows) as rows, coalesce(sum(rows) filter (where value is null), 0) as nulls, count(value) as "distinct", min(value), max(value),
        coalesce(sum(rows) filter (where value !~ '\\S'), 0) as blanks
      from counts group by col
    ) as plain
    left join spread using (col) left join ${top(sql`counts`, 10)} as commonest using (col) left join ${top(sql`shapes`, 3)} as shaped using (col)
    left join (select col, json_object_agg(step, rows) as steps from (select col, step, sum(rows) as rows from stepped group by 1, 2) as s group by col) as histogram using (col)`)
  const empty = {
    nulls: 0,
    blanks: 0,
    distinct: 0,
    min: null,
    max: null,
    commonest: [],
    shapes: [],
    negatives: null,
    zeros: null,
    percentiles: null,
    steps: null,
    col: 0,
    rows: 0,
  }
  return {
    rows: found[0]?.rows ?? 0,
    columns: columns.map((column, at) => {
      const { col: _col, rows: _rows, steps, ...figures } = found.find(({ col }) => col === at) ?? empty
      return {
        ...column,
        ...figures,
        outliers: steps && (steps['-1'] ?? 0),
        histogram: steps && Array.from({ length: 10 }, (_, step) => steps[step] ?? 0),
      }
    }),
  }
}
