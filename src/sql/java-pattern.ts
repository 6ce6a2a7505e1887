/** A run of one letter in a Java date pattern, or text that stands for itself. */
export type PatternPart = { readonly letter: string; readonly width: number } | { readonly text: string }

export type DateField =
  | 'year'
  | 'shortYear'
  | 'month'
  | 'monthName'
  | 'day'
  | 'hour'
  | 'hour12'
  | 'minute'
  | 'second'
  | 'fraction'
  | 'half'
  | 'offset'

/** A regular expression that JavaScript and PostgreSQL read alike, ignoring case, and what each group holds. */
export interface DateMatcher {
  readonly regex: string
  readonly fields: readonly DateField[]
}

export const monthNames = 'january february march april may june july august september october november december'.split(
  ' ',
)
const dayNames = 'monday tuesday wednesday thursday friday saturday sunday'.split(' ')

/** Throws an Error whose message says what is not supported. */
export function splitJavaPattern(pattern: string): PatternPart[] {
  return [...pattern.matchAll(/'((?:[^']|'')*)'|([A-Za-z])\2*|[\s\S]/gu)].map(([all, quoted, letter]) => {
    if (letter) return { letter, width: all.length }
    if (quoted !== undefined) return { text: quoted === '' ? "'" : quoted.replaceAll("''", "'") }
    if ("'{}#".includes(all)) throw new Error(`the date pattern '${pattern}' has a stray ${all}`)
    return all === '[' || all === ']' ? { letter: all, width: 1 } : { text: all }
  })
}

export function javaDateMatcher(pattern: string): DateMatcher {
  const fields: DateField[] = []
  let open = 0
  const pieces = splitJavaPattern(pattern).map((part) => {
    if ('text' in part) return part.text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    if (part.letter === '[' || part.letter === ']') {
      open += part.letter === '[' ? 1 : -1
      if (open < 0) throw new Error(`the date pattern '${pattern}' has a stray ]`)
      return part.letter === '[' ? '(?:' : ')?'
    }
    if (part.letter === 'E') return `(?:${names(dayNames, part.width)})`
    const [field, regex] = fieldOf(part.letter, part.width) ?? []
    if (!field) throw new Error(`"${part.letter.repeat(part.width)}" in the date pattern '${pattern}' is not supported`)
    fields.push(field)
    return `(${regex})`
  })
  return { regex: `^${pieces.join('')}${')?'.repeat(open)}$`, fields }
}

function names(all: readonly string[], width: number): string {
  return all.map((name) => (width >= 4 ? name : name.slice(0, 3))).join('|')
}

function fieldOf(letter: string, width: number): [DateField, string] | undefined {
  if (letter === 'y')
    return width === 2 ? ['shortYear', '[0-9]{2}'] : ['year', width >= 4 ? '[0-9]{4}' : `[0-9]{${width},4}`]
  if ('ML'.includes(letter) && width >= 3) return ['monthName', names(monthNames, width)]
  if (letter === 'S') return ['fraction', `[0-9]{1,${width}}`]
  if (letter === 'a') return ['half', 'am|pm']
  if ('XxZ'.includes(letter)) return ['offset', 'z|[-+][0-9]{2}(?::?[0-9]{2})?']
  const field = ({ M: 'month', L: 'month', d: 'day', H: 'hour', h: 'hour12', m: 'minute', s: 'second' } as const)[
    letter
  ]
  return field && width <= 2 ? [field, `[0-9]{${width},2}`] : undefined
}
