import { messageOf } from '../../../definition/sluice-error.js'
import type { Sql } from '../../fragment.js'
import { literal, sql, trusted } from '../../fragment.js'
import { splitJavaPattern } from '../../java-pattern.js'
import { parsePattern, printPattern } from '../../spellings/patterns.js'
import { joined, Refusal, unlessNull } from '../types/value.js'

function refusing<T>(work: () => T): T {
  try {
    return work()
  } catch (error) {
    throw new Refusal(
      messageOf(error),
      /"Y|"w/.test(messageOf(error)) ? 'Spark has no week-based letters. For the year, write yyyy.' : undefined,
    )
  }
}

/** The last two arguments of `sluice._parse_moment`. */
export function readingPattern(pattern: string): Sql {
  return refusing(() => trusted(parsePattern(pattern)))
}

/** The letters that `to_char` has nothing for. */
function byHand(moment: Sql, letter: string, width: number): Sql | undefined {
  const number = (value: Sql): Sql => sql`to_char(${value}, ${literal(`FM99${'0'.repeat(width)}`)})`
  const part = (name: string): Sql => sql`extract(${trusted(name)} from ${moment})::integer`
  if (letter === 'X' || letter === 'x' || (letter === 'Z' && width !== 4)) {
    const style = letter === 'Z' ? (width === 5 ? 3 : 2) : width
    const offset = sql`to_char(${moment}, ${literal(style % 2 === 1 && style > 1 ? 'TZH:TZM' : 'TZHTZM')})`
    const short = style === 1 ? sql`regexp_replace(${offset}, '00$', '')` : offset
    return letter === 'X' || (letter === 'Z' && width === 5) ? sql`regexp_replace(${short}, '^[+][0:]+$', 'Z')` : short
  }
  if (letter === 'V') return sql`current_setting('timezone')`
  if (letter === 'z' && width < 4) return sql`to_char(${moment}, 'TZ')`
  if (letter === 'G' && width < 4) return sql`to_char(${moment}, 'AD')`
  if (letter === 'Q' || letter === 'q')
    return width < 3
      ? number(part('quarter'))
      : width === 3
        ? sql`to_char(${moment}, '"Q"Q')`
        : sql`to_char(${moment}, 'Qth" quarter"')`
  if (letter === 'k') return number(sql`(${part('hour')} + 23) % 24 + 1`)
  if (letter === 'K') return number(sql`${part('hour')} % 12`)
  return letter === 'D' && width === 2 ? number(part('doy')) : undefined
}

/** A moment, printed by a pattern of Java's. */
export function printedDate(moment: Sql, pattern: string): Sql {
  const pieces: (Sql | string)[] = []
  for (const part of refusing(() => splitJavaPattern(pattern))) {
    if ('letter' in part && '[]'.includes(part.letter)) continue
    const piece = 'text' in part ? undefined : byHand(moment, part.letter, part.width)
    const written =
      'text' in part
        ? part.text.replaceAll("'", "''").replace(/^(?!(?:'')+$).*[A-Za-z[\]{}#].*$/s, "'$&'")
        : part.letter.repeat(part.width)
    if (piece) pieces.push(piece)
    else pieces.push(`${typeof pieces.at(-1) === 'string' ? pieces.pop() : ''}${written}`)
  }
  const texts = pieces.map((piece) =>
    typeof piece === 'string' ? sql`to_char(${moment}, ${refusing(() => trusted(printPattern(piece)))})` : piece,
  )
  return texts.length === 1 ? (texts[0] as Sql) : sql`(${joined([unlessNull(moment, sql`''`), ...texts], ' || ')})`
}
