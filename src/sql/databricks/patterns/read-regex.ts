import { Refusal } from '../types/value.js'
import type { CharacterSet } from './character-set.js'
import { complement, everything, inAnyCase, intersection, property, setOf, union } from './character-set.js'

export type Piece =
  | { readonly kind: 'set'; readonly set: CharacterSet }
  // Already as PostgreSQL writes it.
  | { readonly kind: 'anchor' | 'reference'; readonly text: string }
  | {
      readonly kind: 'group'
      readonly opening: '' | '?:' | '?>' | '?=' | '?!' | '?<=' | '?<!'
      readonly branches: Branches
    }
  | {
      readonly kind: 'repeat'
      readonly piece: Piece
      readonly least: number
      readonly most: number
      readonly mode: '' | '?' | '+'
    }

export type Branches = readonly (readonly Piece[])[]

const lineEnds = setOf('\n\r\u0085\u2028\u2029')
const classes: Readonly<Record<string, string>> = {
  d: '0-9',
  w: 'a-zA-Z0-9_',
  s: ' \t-\r',
  h: ' \t\u00a0\u1680\u180e\u2000-\u200a\u202f\u205f\u3000',
  v: '\n-\r\u0085\u2028\u2029',
}
const controls: Readonly<Record<string, string>> = { t: '\t', n: '\n', r: '\r', f: '\f', a: '\x07', e: '\x1b' }
const atEnd = '(?=\\r?\\n?$)'
// As since Java 19, only ASCII makes words.
const boundary = (afterWord: string, otherwise: string): string =>
  `(?:(?<=[0-9A-Za-z_])(?${afterWord}[0-9A-Za-z_])|(?<![0-9A-Za-z_])(?${otherwise}[0-9A-Za-z_]))`
const anchors: Readonly<Record<string, string>> = {
  b: boundary('!', '='),
  B: boundary('=', '!'),
  A: '^',
  z: '$',
  Z: atEnd,
}

/** Reads a regular expression of Java's. */
export class RegexReader {
  /** For each group that captures, its name or nothing. */
  readonly names: string[] = []
  #rest: string
  #flags = new Set<string>()

  constructor(readonly pattern: string) {
    this.#rest = pattern.replace(
      /\\Q(.*?)(?:\\E|$)|\\./gs,
      (all, quoted?: string) => quoted?.replace(/[^\p{L}\p{N}]/gu, '\\$&') ?? all,
    )
  }

  read(): Branches {
    const branches = this.#branches()
    return this.#rest ? this.#fail('has a ) too many') : branches
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    const found = pattern.exec(this.#rest)
    if (found) this.#rest = this.#rest.slice(found[0].length)
    return found
  }

  #fail(what: string): never {
    throw new Refusal(`the regular expression '${this.pattern}' ${what}`)
  }

  #branches(): Branches {
    const [branches, flags] = [[[]] as Piece[][], new Set(this.#flags)]
    for (;;) {
      if (this.#flags.has('x')) this.#take(/^(\s|#.*)+/)
      if (!this.#rest || this.#rest[0] === ')') break
      const setting = this.#take(/^\(\?([a-zA-Z-]+)\)/)
      if (setting) this.#set(setting[1] ?? '')
      else if (this.#take(/^\|/)) branches.push([])
      else branches.at(-1)?.push(this.#repeated(this.#atom()))
    }
    this.#flags = flags
    return branches
  }

  #set(letters: string): void {
    if (/[^imsux-]/.test(letters))
      this.#fail(`has the flags (?${letters}), of which only i, m, s, u and x are supported`)
    const [on = '', off = ''] = letters.split('-')
    this.#flags = new Set([...this.#flags, ...on].filter((flag) => !off.includes(flag)))
  }

  #repeated(piece: Piece): Piece {
    if (this.#flags.has('x')) this.#take(/^\s+/)
    const [, sign, from, comma, to, mode] = this.#take(/^(?:([*+?])|\{(\d+)(,)?(\d*)\})([?+]?)/) ?? []
    if (mode === undefined) return piece
    const least = sign ? Number(sign === '+') : Number(from)
    const most = sign ? (sign === '?' ? 1 : Infinity) : to ? Number(to) : comma ? Infinity : least
    return { kind: 'repeat', piece, least, most, mode: mode as '' }
  }

  #atom(): Piece {
    if (this.#take(/^\(/)) return this.#group()
    if (this.#take(/^\[/)) return { kind: 'set', set: this.#class() }
    if (this.#take(/^\./)) return { kind: 'set', set: this.#flags.has('s') ? everything : complement(lineEnds) }
    if (this.#take(/^\^/))
      return { kind: 'anchor', text: this.#flags.has('m') ? '(?:^|(?<=\\n)(?=.)|(?<=\\r)(?=[^\\n]))' : '^' }
    if (this.#take(/^\$/)) return { kind: 'anchor', text: this.#flags.has('m') ? '(?=[\\r\\n]|$)' : atEnd }
    if (this.#take(/^\\R/)) return { kind: 'group', opening: '?:', branches: new RegexReader('\\r\\n|\\v').read() }
    const anchor = this.#take(/^\\([bBAzZ])/)?.[1]
    if (anchor) return { kind: 'anchor', text: anchors[anchor] as string }
    const [, number, name] = this.#take(/^\\(?:([1-9])|k<(\w+)>)/) ?? []
    if (number || name) return { kind: 'reference', text: `(?:\\${number ?? this.names.indexOf(name ?? '') + 1})` }
    if (/^[*+?{]/.test(this.#rest)) this.#fail(`has a ${this.#rest[0]} that repeats nothing`)
    return { kind: 'set', set: this.#shorthand() ?? this.#cased(this.#character()) }
  }

  #group(): Piece {
    const outer = this.#flags
    const [, kind, flags, name] = this.#take(/^\?(?:(>|<?[=!])|([a-zA-Z-]*):|<(\w+)>)/) ?? []
    if (flags) this.#set(flags)
    const opening = kind ? (`?${kind}` as '?>') : flags === undefined ? '' : '?:'
    if (!opening) this.names.push(name ?? '')
    const branches = this.#branches()
    this.#flags = outer
    return this.#take(/^\)/) ? { kind: 'group', opening, branches } : this.#fail('has a ( that is never closed')
  }

  #class(): CharacterSet {
    const negated = this.#take(/^\^/)
    const parts: CharacterSet[] = [[]]
    for (let first = true; first || !this.#take(/^\]/); first = false) {
      if (!this.#rest) this.#fail('has a [ that is never closed')
      if (this.#take(/^&&/)) parts.push([])
      else
        parts.push(union(parts.pop() ?? [], this.#take(/^\[/) ? this.#class() : (this.#shorthand() ?? this.#range())))
    }
    const set = parts.reduce(intersection)
    return negated ? complement(set) : set
  }

  #range(): CharacterSet {
    const from = this.#character()
    const to = this.#take(/^-(?![\][]|\\[dwsDWSp])/) ? this.#character() : from
    return to < from ? this.#fail('has a range that runs backwards') : this.#cased(from, to)
  }

  #cased(from: number, to = from): CharacterSet {
    return this.#flags.has('i') ? inAnyCase([[from, to]], this.#flags.has('u')) : [[from, to]]
  }

  #shorthand(): CharacterSet | undefined {
    const [, letter, sign, long, short] = this.#take(/^\\(?:([dwshvDWSHV])|([pP])(?:\{([^}]*)\}|(\w)))/) ?? []
    const key = letter ?? sign
    if (!key) return undefined
    const set = letter ? setOf(classes[letter.toLowerCase()] as string) : property(long ?? short ?? '')
    if (!set) return this.#fail(`has the property ${long ?? short}, which is not supported`)
    return key < 'a' ? complement(set) : set
  }

  #character(): number {
    const [, short, long, unit, octal] =
      this.#take(/^\\(?:x([\da-fA-F]{2})|x\{([\da-fA-F]+)\}|u([\da-fA-F]{4})|0([0-3]?[0-7]{1,2}))/) ?? []
    if (short ?? long ?? unit ?? octal) return Number.parseInt(short ?? long ?? unit ?? octal ?? '', octal ? 8 : 16)
    const [, escaped, character = ''] = this.#take(/^(\\)?(.)/su) ?? []
    if (escaped && /[a-z\d]/i.test(character) && !controls[character])
      this.#fail(`has \\${character}, which is not supported`)
    return ((escaped && controls[character]) || character).codePointAt(0) ?? this.#fail('ends too soon')
  }
}
