import type { LibraryCheck } from '../definition/rule.js'
import { ident, join, literal, type Sql, sql } from '../sql/fragment.js'
import { anyNull, libraryCheck, nameList, need, publishedRows, tableNamed } from './library-check.js'
import { within } from './value-checks.js'

type Columns = string | readonly string[]

/** Flags every row of a key that is there twice. A key with a NULL in it passes. */
export function unique(columns: Columns, ...more: readonly string[]): LibraryCheck {
  return libraryCheck('unique', [columns, ...more], ({ column }) => {
    const names = [...nameList(columns), ...more]
    return {
      condition: sql`${anyNull(names.map(column))} or count(*) over (partition by ${names.map(column)}) = 1`,
      uniqueColumns: names,
    }
  })
}

export interface ReferenceOptions {
  /** The other table's key. Default: the same names. */
  readonly columns?: Columns
  /** In place of `columns`: the value may be in any one of these. */
  readonly anyOf?: readonly string[]
  readonly ignoreCase?: boolean
}

/** The key must be in another dataset or table. A key with a NULL in it passes. */
export function references(columns: Columns, table: string, key: Columns | ReferenceOptions = {}): LibraryCheck {
  return libraryCheck('references', [columns, table, key], ({ column, alias }) => {
    const options: ReferenceOptions =
      typeof key === 'string' || Array.isArray(key) ? { columns: key as Columns } : (key as ReferenceOptions)
    need(
      Object.keys(options).every((name) => ['columns', 'anyOf', 'ignoreCase'].includes(name)),
      'its options are columns, anyOf and ignoreCase',
    )
    const own = nameList(columns)
    const keys = options.anyOf ? nameList(options.anyOf).map((name) => [name]) : [nameList(options.columns ?? own)]
    need(
      keys.every((names) => names.length === own.length),
      'both sides must have the same number of columns',
    )
    const fold = (value: Sql): Sql => (options.ignoreCase ? sql`lower(${value}::text)` : value)
    const part = (at: number): Sql => sql`${alias}_${at + 1}`
    const selects = keys.map(
      (names) =>
        sql`select ${names.map((name, at) => sql`${fold(sql`known.${ident(name)}`)} as ${part(at)}`)} from ${tableNamed(table)} as known`,
    )
    // A join, since a subquery that does not fit in memory is run again for every row.
    return {
      condition: sql`${anyNull(own.map(column))} or ${part(0)} is not null`,
      lookup: {
        query: sql`select distinct ${own.map((_, at) => part(at))} from (${join(selects, '\nunion all\n')}) as keys`,
        on: join(
          own.map((name, at) => sql`${fold(column(name))} = ${part(at)}`),
          ' and ',
        ),
      },
    }
  })
}

/** Within so many standard deviations of the mean of the rows in this update. */
export function withinStddev(column: string, deviations = 3): LibraryCheck {
  return libraryCheck('withinStddev', [column, deviations], (context) => {
    need(Number.isFinite(deviations) && deviations > 0, 'it takes a number of deviations above 0')
    const value = sql`${context.column(column)}::numeric`
    return {
      condition: sql`${value} is null or (abs(${value} - avg(${value}) over ()) > ${deviations} * stddev_samp(${value}) over ()) is not true`,
    }
  })
}

const rows = ident(publishedRows)

/** A check of the whole dataset: its number of valid rows is within bounds, or is that of another table. */
export function rowCount(
  wanted: { readonly min?: number; readonly max?: number } | { readonly equals: string },
): LibraryCheck {
  return libraryCheck('rowCount', [wanted], () => {
    need(
      Object.keys(wanted ?? {}).every((name) => ['min', 'max', 'equals'].includes(name)),
      'it takes { min, max } or { equals: table }',
    )
    const condition =
      'equals' in wanted
        ? sql`count(*) = (select count(*) from ${tableNamed(wanted.equals)})`
        : within(sql`count(*)`, wanted.min, wanted.max)
    const finding = { query: sql`select 'its row count is ' || count(*) from ${rows}`, values: false }
    return { condition: sql`select ${condition} from ${rows}`, finding, wholeDataset: true }
  })
}

/** A check of the whole dataset: its latest value is no older than an interval, such as '1 day'. */
export function fresh(column: string, interval: string): LibraryCheck {
  return libraryCheck('fresh', [column, interval], () => {
    need(
      typeof interval === 'string' && /[a-z:]/i.test(interval),
      "it takes an interval with its unit, such as '1 day'",
    )
    const latest = sql`max(${ident(column)})`
    const age = sql`justify_hours(date_trunc('second', now() - ${latest}))`
    const words = sql`${literal(`its latest ${column}, `)} || ${latest}::text || ', is ' || ${age}::text || ' old'`
    return {
      finding: {
        query: sql`select coalesce(${words}, ${literal(`it has no ${column} at all`)}) from ${rows}`,
        values: true,
      },
      condition: sql`select ${latest} >= now() - ${literal(interval)}::interval from ${rows}`,
      wholeDataset: true,
    }
  })
}

/** A check of the whole dataset: no key of another table is missing from it. */
export function containsAll(columns: Columns, table: string, key: Columns = columns): LibraryCheck {
  return libraryCheck('containsAll', [columns, table, key], () => {
    const [own, theirs] = [nameList(columns), nameList(key).map((name) => sql`wanted.${ident(name)}`)]
    need(own.length === theirs.length, 'both sides must have the same number of columns')
    const same = join(
      own.map((name, at) => sql`${rows}.${ident(name)} = ${theirs[at] as Sql}`),
      ' and ',
    )
    const missing = sql`select from ${tableNamed(table)} as wanted where not (${anyNull(theirs)}) and not exists (select from ${rows} where ${same})`
    // Counted, since EXISTS would be planned for a quick first row, with a nested loop.
    return { condition: sql`select count(*) = 0 from (${missing}) as missing`, wholeDataset: true }
  })
}
