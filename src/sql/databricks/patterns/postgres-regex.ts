import { mismatch, Refusal } from '../types/value.js'
import type { CharacterSet } from './character-set.js'
import { everything, intersection, setText, union } from './character-set.js'
import type { Branches, Piece } from './read-regex.js'
import { RegexReader } from './read-regex.js'

// Java takes the first way to match that it tries, and PostgreSQL the longest. Where the two may differ, each choice gets
// a lookahead that forbids it wherever Java would have chosen otherwise. That leaves one way to match, which is Java's.

export interface PostgresRegex {
  readonly text: string
  readonly groups: number
  readonly names: readonly string[]
  /** The groups within a lookaround, whose text PostgreSQL does not keep. */
  readonly lost: readonly number[]
  readonly mayBeEmpty: boolean
}

type Repeat = Piece & { readonly kind: 'repeat' }

const [maxCount, maxLength] = [255, 100_000]

/** `picks` says that it matters which text matches, and not only whether any does. */
export function postgresRegex(pattern: string, picks: boolean): PostgresRegex {
  const reader = new RegexReader(pattern)
  const branches = reader.read()
  const all = branches.flat().flatMap(within)
  const refuse = (what: string): never => {
    throw new Refusal(`the regular expression '${pattern}' ${what}, which is not supported`)
  }
  const refers = all.some(({ kind }) => kind === 'reference')
  const inLooks = all.filter(isLook).flatMap(within)
  const lost = all.filter(captures).flatMap((group, at) => (inLooks.includes(group) ? at + 1 : []))
  if (refers && lost.length > 0) refuse('captures within a lookaround')
  const guarded = picks && !agrees(branches)
  const text = guarded
    ? alternatives(branches, [], true)
    : branches.map((pieces) => plain(pieces, picks || refers)).join('|')
  if (guarded && refers && /\(\?!.*\\\d/.test(text)) refuse('has a back reference after a choice')
  if (text.length > maxLength) refuse('has too many choices')
  return {
    text,
    groups: reader.names.length,
    names: reader.names,
    lost,
    mayBeEmpty: branches.some((pieces) => pieces.every(mayBeEmpty)),
  }
}

function within(piece: Piece): Piece[] {
  return [
    piece,
    ...(piece.kind === 'repeat' ? [piece.piece] : piece.kind === 'group' ? piece.branches.flat() : []).flatMap(within),
  ]
}

const isLook = (piece: Piece): boolean => piece.kind === 'group' && /[=!]/.test(piece.opening)
const captures = (piece: Piece): boolean => piece.kind === 'group' && piece.opening === ''

/** With no choice but how often to take single characters, each as often as it can, the first way is the longest. */
function agrees(branches: Branches): boolean {
  const flat = (piece: Piece): boolean =>
    piece.kind === 'repeat'
      ? piece.mode !== '?' && piece.piece.kind !== 'group'
      : piece.kind !== 'group' || isLook(piece) || agrees(piece.branches)
  return branches.length === 1 && branches.flat().every(flat)
}

function mayBeEmpty(piece: Piece): boolean {
  if (piece.kind === 'repeat') return piece.least === 0 || mayBeEmpty(piece.piece)
  return piece.kind === 'group'
    ? isLook(piece) || piece.branches.some((pieces) => pieces.every(mayBeEmpty))
    : piece.kind !== 'set'
}

/** The characters that a match can start with. */
function starts([piece, ...rest]: readonly Piece[]): CharacterSet {
  if (!piece || piece.kind === 'reference') return everything
  if (piece.kind === 'set') return piece.set
  if (piece.kind === 'repeat') return union(starts([piece.piece, ...rest]), piece.least === 0 ? starts(rest) : [])
  return piece.kind === 'group' && !isLook(piece)
    ? union(...piece.branches.map((pieces) => starts([...pieces, ...rest])))
    : starts(rest)
}

const apart = (a: readonly Piece[], b: readonly Piece[]): boolean => intersection(starts(a), starts(b)).length === 0

function counted(atom: string, least: number, most: number): string {
  if (most === 0) return ''
  if (least > maxCount || (most > maxCount && most < Infinity))
    return `${atom}{${Math.min(least, maxCount)},${maxCount}}${counted(atom, Math.max(0, least - maxCount), most - maxCount)}`
  const signs: Record<string, string> = { '0,1': '?', '0,Infinity': '*', '1,Infinity': '+', '1,1': '' }
  return atom + (signs[`${least},${most}`] ?? `{${least}${least === most ? '' : `,${most === Infinity ? '' : most}`}}`)
}

/** What the pieces match, in whatever way. */
function plain(pieces: readonly Piece[], capture = false): string {
  const one = (piece: Piece): string => {
    if (piece.kind === 'set') return setText(piece.set)
    if (piece.kind === 'repeat') {
      if (piece.mode === '+' && piece.least !== piece.most) return repeated({ ...piece, mode: '' }, [], capture, true)
      return counted(
        piece.piece.kind === 'anchor' || isLook(piece.piece) ? `(?:${one(piece.piece)})` : one(piece.piece),
        piece.least,
        piece.most,
      )
    }
    if (piece.kind !== 'group') return piece.text
    if (piece.opening === '?>') return `(?:${alternatives(piece.branches, [], capture, true)})`
    // PostgreSQL does not count the groups within a lookaround, so empty ones keep the numbers of the rest.
    const spacers = capture && isLook(piece) ? '()'.repeat(within(piece).filter(captures).length) : ''
    return `(${piece.opening || (capture ? '' : '?:')}${piece.branches.map((each) => plain(each, capture && !isLook(piece))).join('|')})${spacers}`
  }
  return pieces.map(one).join('')
}

/** `after` is all that follows. Within an `atomic` group nothing does, and yet the longest match must not decide. */
function alternatives(branches: Branches, after: readonly Piece[], capture: boolean, atomic = false): string {
  const sequence = (pieces: readonly Piece[]): string =>
    pieces
      .map((piece, at) => {
        const rest = [...pieces.slice(at + 1), ...after]
        if (piece.kind === 'repeat' && piece.mode !== '+') return repeated(piece, rest, capture, atomic)
        if (piece.kind !== 'group' || isLook(piece) || piece.opening === '?>') return plain([piece], capture)
        return `(${piece.opening || (capture ? '' : '?:')}${alternatives(piece.branches, rest, capture, atomic)})`
      })
      .join('')
  return branches
    .map((pieces, at) => {
      const rivals = branches.slice(0, at).filter((earlier) => !apart([...earlier, ...after], [...pieces, ...after]))
      return `${rivals.length > 0 ? `(?!(?:${rivals.map((rival) => plain(rival)).join('|')})${plain(after)})` : ''}${sequence(pieces)}`
    })
    .join('|')
}

function repeated(repeat: Repeat, after: readonly Piece[], capture: boolean, atomic: boolean): string {
  const { piece, least, most, mode } = repeat
  const again = most > 1 ? [{ ...repeat, least: 0 }, ...after] : after
  const inner = piece.kind === 'set' ? setText(piece.set) : `(?:${alternatives([[piece]], again, capture, atomic)})`
  if (least === most || (after.length > 0 ? apart([piece], after) : mode === '' && !atomic && piece.kind === 'set'))
    return counted(inner, least, most)
  const [once, rest] = [`(?:${plain([piece])})`, plain(after)]
  const hasGroups = capture && within(piece).some(captures)
  if (hasGroups && (mode === '?' ? least > 0 : most > 1 && most < Infinity)) {
    if (after.length === 0 && mode === '') return counted(inner, least, most)
    throw new Refusal(
      'a counted repeat of a group that captures is not supported in this regular expression',
      'Write the group as (?:...).',
    )
  }
  if (mode === '?')
    return (
      counted(inner, least, least) +
      (rest ? counted(`(?:(?!${rest})${inner})`, 0, most - least) : hasGroups ? `${inner}{0}` : '')
    )
  const noMore = (room: number): string => (room > 0 ? `(?!${counted(once, 1, room)}${rest})` : '')
  if (most === Infinity) return counted(inner, least, most) + (mayBeEmpty(piece) ? '' : noMore(most))
  const counts = Array.from({ length: most - least + 1 }, (_, at) => most - at)
  return `(?:${counts.map((count) => counted(inner, count, count) + noMore(most - count)).join('|')})`
}

/** `$1` and `${name}` become `\1`. */
export function postgresReplacement(text: string, regex?: PostgresRegex): string {
  return text.replace(/\\(.)|\$(\d)|\$\{(\w+)\}|[$\\]/gs, (all, escaped?: string, digit?: string, name?: string) => {
    if (escaped) return escaped.replace('\\', '\\\\')
    const group = digit ? Number(digit) : (regex?.names.indexOf(name ?? '?') ?? -1) + 1 || -1
    if (group < 0 || group > Math.min(9, regex?.groups ?? 9))
      throw mismatch(
        `${all} in the replacement names no group of the pattern`,
        'For the sign itself, put a backslash before it.',
      )
    refuseLost(regex, group)
    return group === 0 ? '\\&' : `\\${group}`
  })
}

export function refuseLost(regex: PostgresRegex | undefined, group: number): void {
  if (regex?.lost.some((lost) => lost === group || Number.isNaN(group)))
    throw new Refusal('the text of a group within a lookaround is not supported')
}
