// Finding waiting rows in their table, for the values that only the table knows.
import type { Connection } from '../../../postgres/connection.js'
import { type Sql, sql } from '../../../sql/fragment.js'
import { imageOf, namesOf } from './batch-sql.js'
import type { SourceColumn } from './source-columns.js'

export interface Search {
  readonly connection: Connection
  readonly table: Sql
  /** From `splitRows`. */
  readonly rows: Sql
  /** What the waiting rows have in the columns that can be read. */
  readonly values: ReadonlyMap<SourceColumn, Sql>
}

type Columns = readonly SourceColumn[]

const waiting = ({ values }: Search, columns: Columns): Sql => imageOf(columns.map((each) => values.get(each) as Sql))
const stored = (columns: Columns): Sql => imageOf(namesOf(columns))

const inTable = (search: Search, key: Columns): Sql =>
  sql`from ${search.table} where ${stored(key)} in (select ${waiting(search, key)} from ${search.rows})`

/**
 * A join that gives the `wanted` columns as `found`, if each row can be told for sure. The rows are known by their
 * `intact` columns, or by the `primary` key alone, which finds them after an update too.
 */
export async function joinToTable(
  search: Search,
  { primary, intact, wanted }: { primary: Columns; intact: Columns; wanted: Columns },
): Promise<Sql | undefined> {
  const byPrimary = primary.length > 0 && primary.every((column) => intact.includes(column))
  const key = byPrimary ? primary : intact
  if (key.length === 0 || !(await allAreFound(search, key, wanted))) return undefined
  const others = intact.filter((column) => !key.includes(column))
  if (others.length > 0 && (await seemRenumbered(search, key, others))) return undefined
  return sql` join (select distinct on (1) ${stored(key)} as _sluice_key, ${namesOf(wanted)} ${inTable(search, key)}) as found on _sluice_key = ${waiting(search, key)}`
}

/** Each row must still be in the table, and those that cannot be told apart there must agree. */
async function allAreFound(search: Search, key: Columns, wanted: Columns): Promise<boolean> {
  const { rowCount } = await search.connection.query(sql`
    select from (select ${waiting(search, key)}, count(*) from ${search.rows} group by 1) as unread (key, copies)
    left join (select ${stored(key)}, count(*), count(distinct ${stored(wanted)}) ${inTable(search, key)} group by 1)
      as stored (key, copies, variants) using (key)
    where (stored.copies >= unread.copies and variants = 1) is not true limit 1`)
  return rowCount === 0
}

/** Whether a row differs from the one that has its key, while one with another key is just like it. */
async function seemRenumbered(search: Search, key: Columns, others: Columns): Promise<boolean> {
  const { connection, table, rows } = search
  const { rowCount } = await connection.query(sql`
    select from (
      select ${waiting(search, key)}, ${waiting(search, others)} from ${rows}
      except select ${stored(key)}, ${stored(others)} ${inTable(search, key)}
    ) as changed (key, others) where others in (select ${stored(others)} from ${table}) limit 1`)
  return rowCount > 0
}

/** How many of the `columns`, from the first on, the table has just as the waiting rows have them. */
export async function agreeingColumns(search: Search, columns: Columns): Promise<number> {
  const { connection, table, rows } = search
  let [agree, differ] = [0, columns.length + 1]
  // Mostly all do, and then one scan of the table is enough.
  for (let count = columns.length; count > agree; count = Math.floor((agree + differ) / 2)) {
    const first = columns.slice(0, count)
    const { rowCount } = await connection.query(sql`
      select from (select ${waiting(search, first)} from ${rows} except select ${stored(first)} from ${table}) as unfound limit 1`)
    if (rowCount === 0) agree = count
    else differ = count
  }
  return agree
}
