import type { Connection } from '../postgres/connection.js'
import { ident, literal, type Sql, sql, trusted } from '../sql/fragment.js'
import { plainName } from '../sql/plain-name.js'
import { type ColumnProfile, isNumber, isText, isTime, type Profile } from './profile-columns.js'

interface Idea {
  readonly name: string
  readonly column: string
  /** The check, given the column's name as the reader's SQL writes it. */
  readonly check: (column: string) => string
  readonly reason: string
}

export interface Suggestion extends Idea {
  /** The rows that would break it today. */
  readonly rejected: number
}

// What is commoner than this is taken to be normal, and not dirt.
const rare = 0.03
const budget = 0.08

/** Rules that the bulk of the data keeps, each tried against it in one more scan. */
export async function suggestRules(
  connection: Connection,
  from: Sql,
  { rows, columns }: Profile,
): Promise<Suggestion[]> {
  const ideas = columns.flatMap((column) => ideasFor(column, rows)).slice(0, 500)
  if (ideas.length === 0) return []
  const checks = ideas.map(
    ({ column, check }, at) => sql`(${trusted(check(ident(column).text))}) is not true as broken_${at}`,
  )
  const [counted] = await connection.rows<{ rejected: number[] }>(sql`
    select to_json(array[${ideas.map((_, at) => sql`count(*) filter (where broken_${at})`)}]) as rejected from (select ${checks} from ${from} as source) as tried`)
  const tried = ideas
    .map((idea, at) => ({ ...idea, rejected: counted?.rejected[at] ?? 0 }))
    .filter(({ rejected }) => rejected <= rare * rows)
  let total = 0
  const affordable = new Set(
    tried
      .toSorted((a, b) => a.rejected - b.rejected)
      .filter(({ rejected }) => {
        total += rejected
        return total <= budget * rows
      }),
  )
  return tried.filter((suggestion) => affordable.has(suggestion))
}

function ideasFor(column: ColumnProfile, rows: number): Idea[] {
  const values = rows - column.nulls
  const ideas: Idea[] = []
  const add = (suffix: string, reason: string, check: (name: string) => string, nullPasses = true): void => {
    const guarded = nullPasses ? (name: string): string => `${name} is null or ${check(name)}` : check
    ideas.push({
      name: `${plainName(column.name).slice(0, 30) || 'column'}_${suffix}`,
      column: column.name,
      reason,
      check: guarded,
    })
  }
  if (values === 0) return []
  add('present', `${column.nulls === 0 ? 'never' : 'seldom'} NULL`, (name) => `${name} is not null`, false)
  const isId = /(^|_)(id|key|no|code|zip|year)$/i.test(column.name)
  if (isId && values >= 20 && column.distinct >= 0.98 * values)
    add('unique', 'nearly all its values differ', (name) => `count(*) over (partition by ${name}) = 1`)
  if (isTime(column)) add('not_in_future', 'its times lie in the past', (name) => `${name} <= now() + interval '1 day'`)
  if (isNumber(column) && column.percentiles) {
    const [p5, p25, median, p75, p95] = column.percentiles
    const [negatives, zeros] = [column.negatives ?? 0, column.zeros ?? 0]
    if (median > 0 && negatives + zeros <= (rare / 2) * rows)
      add('positive', 'nearly all its values are above 0', (name) => `${name} > 0`)
    else if (negatives <= rare * rows)
      add('not_negative', 'nearly all its values are 0 or more', (name) => `${name} >= 0`)
    // From percentiles, which a few absurd values do not move.
    const [low, high] = [p25 - 10 * Math.max(p75 - p25, p25 - p5), p75 + 10 * Math.max(p75 - p25, p95 - p75)]
    const range = (name: string): string =>
      negatives > rare * rows ? `${name} between ${-roundUp(-low)} and ${roundUp(high)}` : `${name} <= ${roundUp(high)}`
    if (!isId && p75 > p25) add('in_range', `90% of its values lie from ${p5} to ${p95}`, range)
  }
  if (isText(column)) {
    const usual = column.commonest.filter(
      (tally) =>
        tally.rows >= Math.max(2, 0.002 * values) &&
        /^[^\\\p{Cc}]{1,40}$/u.test(tally.value) &&
        !tally.value.includes('${'),
    )
    const [shape] = column.shapes
    if (column.blanks > 0) add('not_blank', 'seldom blank', (name) => `trim(${name}) <> ''`)
    if (column.distinct <= 12 && values >= 20 && usual.length > 0)
      add(
        'known',
        'it has few different values',
        (name) => `${name} in (${usual.map(({ value }) => literal(value).text).join(', ')})`,
      )
    else if (shape && shape.rows >= 0.95 * values && /^[9Aa @./:_+()-]*[9@][9Aa @./:_+()-]*$/.test(shape.value))
      add(
        'well_formed',
        `nearly all its values look like ${shape.value}`,
        (name) => `${name} ~ '^${regexOf(shape.value)}$'`,
      )
  }
  return ideas
}

/** To two significant digits. */
function roundUp(value: number): number {
  const step = 10 ** (Math.floor(Math.log10(Math.abs(value) || 1)) - 1)
  return Number((Math.ceil(value / step) * step).toPrecision(3))
}

/** Without backslashes, which the dialects read differently. */
function regexOf(shape: string): string {
  return shape.replace(/9+|[Aa]+|[.+()]/g, (run) =>
    run[0] === '9' ? `[0-9]{${run.length}}` : /^[Aa]/.test(run) ? '[[:alpha:]]+' : `[${run}]`,
  )
}
