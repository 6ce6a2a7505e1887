import { maxJsonDepth, type TypedCell } from '../record.js'

/** A member's value; `unfit` is one that PostgreSQL cannot hold. */
export type Member = readonly [key: string, value: TypedCell | null | { readonly unfit: string }]

const scalar = /[^\s,}]+/y
const filler = /[\s,:]*/y
const structure = /["[\]{}]|\d[eE][-+]?\d{5}/g

/** The offset after the string that opens at `start`, or -1 where the text ends first. */
export function endOfString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let slashes = 0
    while (text[at - 1 - slashes] === '\\') slashes++
    if (slashes % 2 === 0) return at + 1
  }
  return -1
}

/**
 * The members of an object that is known to be valid JSON. Numbers and nested values keep their own text, which
 * JSON.parse would round. Throws a RangeError where the nesting is too deep.
 */
export function membersOf(text: string): Member[] {
  const members: Member[] = []
  const skip = (pattern: RegExp, from: number): number => {
    pattern.lastIndex = from
    pattern.test(text)
    return pattern.lastIndex
  }
  for (let at = skip(filler, text.indexOf('{') + 1); text[at] === '"'; ) {
    const keyEnd = endOfString(text, at)
    const key = stringValue(text.slice(at, keyEnd))
    const start = skip(filler, keyEnd)
    const nested = text[start] === '{' || text[start] === '[' ? scanNested(text, start) : undefined
    const end = nested?.end ?? (text[start] === '"' ? endOfString(text, start) : skip(scalar, start))
    const raw = text.slice(start, end)
    members.push([
      key,
      nested?.overflows || !fitsJsonb(raw) || (nested && hasNonNumbers(raw) && withoutNonNumbers(raw) !== raw)
        ? { unfit: raw }
        : nested
          ? { type: 'jsonb', text: raw }
          : scalarValue(raw),
    ])
    at = skip(filler, end)
  }
  return members
}

export const hasNonNumbers = (json: string): boolean => json.includes('NaN') || json.includes('Infinity')

/** With null for each NaN and Infinity that is not in a string. */
export function withoutNonNumbers(json: string): string {
  const mark = /"|NaN|-?Infinity/g
  let [plain, from] = ['', 0]
  for (let found = mark.exec(json); found; found = mark.exec(json)) {
    if (found[0] === '"') {
      const end = endOfString(json, found.index)
      mark.lastIndex = end < 0 ? json.length : end
      continue
    }
    plain += `${json.slice(from, found.index)}null`
    from = mark.lastIndex
  }
  return plain + json.slice(from)
}

/** Whether valid JSON is free of NUL and of half surrogate pairs. */
export function fitsJsonb(json: string): boolean {
  if (!json.includes('\\u')) return true
  return !/\\u(0000|d[89a-f])/i.test(json.replaceAll('\\\\', '_').replace(/\\ud[89ab]..\\ud[c-f]../gi, ''))
}

function stringValue(raw: string): string {
  return raw.includes('\\') ? JSON.parse(raw) : raw.slice(1, -1)
}

function scalarValue(raw: string): Member[1] {
  if (raw[0] === '"') return { type: 'string', text: stringValue(raw) }
  if (raw === 'null') return null
  if (raw === 'true' || raw === 'false') return { type: 'boolean', text: raw }
  if (raw.length > 10_000 || /[eE][-+]?\d{5}/.test(raw)) return { unfit: raw }
  return { type: /^-?\d+$/.test(raw) && fitsBigint(raw) ? 'bigint' : 'numeric', text: raw }
}

export function fitsBigint(digits: string): boolean {
  return digits.length < 19 || (digits.length < 21 && BigInt.asIntN(64, BigInt(digits)) === BigInt(digits))
}

function scanNested(text: string, start: number): { end: number; overflows: boolean } {
  let [depth, overflows] = [0, false]
  structure.lastIndex = start
  for (let mark = structure.exec(text); mark; mark = structure.exec(text)) {
    if (mark[0] === '"') structure.lastIndex = endOfString(text, mark.index)
    else if (mark[0].length > 1) overflows = true
    else depth += mark[0] === '{' || mark[0] === '[' ? 1 : -1
    if (depth > maxJsonDepth) throw new RangeError(`the JSON is nested more than ${maxJsonDepth} deep`)
    if (depth === 0) break
  }
  return { end: structure.lastIndex, overflows }
}
