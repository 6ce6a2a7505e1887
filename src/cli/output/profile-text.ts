import { grouped } from '../../definition/plural.js'
import { shortened } from '../../definition/shortened.js'
import type { Profile, Tally } from '../../profile/profile-columns.js'
import type { Suggestion } from '../../profile/suggest.js'
import { ident } from '../../sql/fragment.js'
import { renderTable } from './table.js'
import { inert } from './terminal.js'

const bars = ' ▁▂▃▄▅▆▇█'
const short = (text: string | null): string => shortened(text ?? '', 20)
const some = (count: number | null): string => (count ? grouped(count) : '')

function share(count: number, rows: number): string {
  return count > 0 && count * 10_000 < rows ? '<0.01%' : `${Number(((100 * count) / (rows || 1)).toFixed(2))}%`
}

export async function profileText({ rows, columns }: Profile): Promise<string> {
  const right = (...headings: string[]): { heading: string; right: true }[] =>
    headings.map((heading) => ({ heading, right: true }))
  const figures = await renderTable(
    [
      { heading: 'column' },
      { heading: 'type' },
      ...right('null', 'blank', 'distinct', 'negative', 'zero', 'outliers', 'lowest', 'highest'),
      { heading: 'histogram' },
    ],
    columns.map((column) => [
      column.name,
      column.type.replace(' without time zone', '').replace(' with time zone', 'tz'),
      ...[column.nulls, column.blanks, column.distinct, column.negatives, column.zeros, column.outliers].map(some),
      short(column.min),
      short(column.max),
      column.histogram?.map((count, _, all) => bars[Math.ceil((8 * count) / Math.max(1, ...all))]).join('') ?? '',
    ]),
  )
  const listed = (tallies: readonly Tally[]): string =>
    tallies
      .slice(0, 3)
      .map((tally) => `${short(tally.value)} (${share(tally.rows, rows)})`)
      .join(', ')
  const values = await renderTable(
    [{ heading: 'column' }, { heading: 'commonest' }, { heading: 'shapes' }],
    columns.map(({ name, commonest, shapes }) => [name, listed(commonest), listed(shapes)]),
  )
  return `${figures}\n\n${values}`
}

export function suggestionText(suggestions: readonly Suggestion[], rows: number, language: 'ts' | 'sql'): string {
  const note = ({ reason, rejected }: Suggestion): string =>
    inert(`${reason}; would reject ${share(rejected, rows)} (${grouped(rejected)})`)
  if (language === 'ts') {
    const entries = suggestions.map(
      (each) =>
        `  // ${note(each)}\n  ${/^\w+$/.test(each.name) ? each.name : JSON.stringify(each.name)}: ${inert(JSON.stringify(each.check(ident(each.column).text)))},`,
    )
    return `expect: {\n${entries.join('\n')}\n},`
  }
  // Backticks are a name in both dialects.
  const quoted = (name: string): string => (ident(name).text === name ? name : `\`${name.replaceAll('`', '``')}\``)
  return suggestions
    .map((each) => `-- ${note(each)}\n${inert(`CONSTRAINT ${each.name} EXPECT (${each.check(quoted(each.column))})`)}`)
    .join(',\n')
}
