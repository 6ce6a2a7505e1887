/** Ranges of code points, in order and apart. */
export type CharacterSet = readonly (readonly [number, number])[]

const last = 0x10ffff

export function union(...sets: CharacterSet[]): CharacterSet {
  const merged: [number, number][] = []
  for (const [from, to] of sets.flat().sort((a, b) => a[0] - b[0])) {
    const before = merged.at(-1)
    if (before && from <= before[1] + 1) before[1] = Math.max(before[1], to)
    else merged.push([from, to])
  }
  return merged
}

export function complement(set: CharacterSet): CharacterSet {
  const gaps = [...set, [last + 1, last + 1] as const].map(
    ([from], at) => [(set[at - 1]?.[1] ?? -1) + 1, from - 1] as const,
  )
  return gaps.filter(([from, to]) => from <= to)
}

export function intersection(a: CharacterSet, b: CharacterSet): CharacterSet {
  return complement(union(complement(a), complement(b)))
}

/** From text such as `a-z_`. */
export function setOf(ranges: string): CharacterSet {
  const code = (character: string): number => character.codePointAt(0) as number
  return union(
    [...ranges.matchAll(/(.)(?:-(.))?/gsu)].map(([, from = '', to = from]) => [code(from), code(to)] as const),
  )
}

export const everything = complement([])

/** With the other case of each letter: of ASCII letters only, as in Java, unless `unicode`. */
export function inAnyCase(set: CharacterSet, unicode: boolean): CharacterSet {
  const others: [number, number][] = []
  for (const [from, to] of set)
    for (let code = from; code <= Math.min(to, unicode ? 0x2fff : 0x7f); code++) {
      const character = String.fromCodePoint(code)
      for (const other of [character.toLowerCase(), character.toUpperCase()])
        if (other.length === 1) others.push([other.charCodeAt(0), other.charCodeAt(0)])
    }
  return union(set, others)
}

const posix: Readonly<Record<string, string>> = {
  Lower: 'a-z',
  Upper: 'A-Z',
  ASCII: '\0-\x7f',
  Alpha: 'a-zA-Z',
  Digit: '0-9',
  Alnum: 'a-zA-Z0-9',
  Punct: '!-/:-@[-`{-~',
  Graph: '!-~',
  Print: ' -~',
  Blank: ' \t',
  Cntrl: '\0-\x1f\x7f',
  XDigit: '0-9a-fA-F',
  Space: ' \t-\r',
}
const known = new Map<string, CharacterSet>()

/** What `\p{name}` stands for, or undefined. */
export function property(name: string): CharacterSet | undefined {
  if (Object.hasOwn(posix, name)) return setOf(posix[name] as string)
  const bare = name.replace(/^(Is|sc=|script=|gc=)/, '')
  for (const spelling of known.has(bare) ? [] : [bare, `Script=${bare}`]) {
    let test: RegExp
    try {
      test = new RegExp(`\\p{${spelling}}`, 'u')
    } catch {
      continue
    }
    const ranges: [number, number][] = []
    // No letter, digit or sign lies above the fourth plane.
    for (let code = 0; code < 0x40000; code++) if (test.test(String.fromCodePoint(code))) ranges.push([code, code])
    known.set(bare, union(ranges))
    break
  }
  return known.get(bare)
}

/** As PostgreSQL writes it, whatever the locale. */
export function setText(set: CharacterSet): string {
  const one = (code: number): string => {
    const character = String.fromCodePoint(code)
    if (code > 0xffff) return `\\U${code.toString(16).padStart(8, '0')}`
    return code < 32 || code > 126
      ? `\\u${code.toString(16).padStart(4, '0')}`
      : /[\\^$.*+?()[\]{}|-]/.test(character)
        ? `\\${character}`
        : character
  }
  const negated = set.at(-1)?.[1] === last
  const listed = negated ? complement(set) : set
  const [first] = listed
  if (!first) return negated ? '.' : '(?:(?!.).)'
  if (!negated && listed.length === 1 && first[0] === first[1]) return one(first[0])
  return `[${negated ? '^' : ''}${listed.map(([from, to]) => (from === to ? one(from) : `${one(from)}-${one(to)}`)).join('')}]`
}
