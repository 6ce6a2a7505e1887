import type { ErrorCode } from '../definition/error-codes.js'
import { type Place, SluiceError } from '../definition/sluice-error.js'

/** SQL that may have been rewritten, and still knows where each character stood in the user's own text. */
export interface SourceText {
  readonly text: string
  readonly original: string
  /** For each character of `text`, its offset in `original`. Absent while the two are the same. */
  readonly offsets?: readonly number[]
  readonly place: Place
  /** Whether `original` is a whole file, so that its lines are the file's lines. */
  readonly wholeFile?: boolean
}

export interface Span {
  readonly start: number
  readonly end: number
}

/** New text for a span. A span among the pieces copies that part of the source, with its positions. */
export interface Edit extends Span {
  readonly text: string | readonly (string | Span)[]
}

export function sourceText(text: string, place: Place): SourceText {
  return { text, original: text, place }
}

/** Applies edits that do not overlap. New characters take the position of the span that they replace. */
export function rewrite(source: SourceText, edits: readonly Edit[]): SourceText {
  if (edits.length === 0) return source
  let text = ''
  const offsets: number[] = []
  const copy = (start: number, end: number): void => {
    text += source.text.slice(start, end)
    for (let at = start; at < end; at++) offsets.push(originalOffset(source, at))
  }
  let done = 0
  for (const edit of edits.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    copy(done, edit.start)
    for (const piece of [edit.text].flat()) {
      if (typeof piece !== 'string') copy(piece.start, piece.end)
      else {
        text += piece
        for (let at = 0; at < piece.length; at++) offsets.push(originalOffset(source, edit.start))
      }
    }
    done = edit.end
  }
  copy(done, source.text.length)
  return { ...source, text, offsets }
}

export function slice(source: SourceText, { start, end }: Span): SourceText {
  const offsets = Array.from({ length: end - start }, (_, at) => originalOffset(source, start + at))
  return { ...source, text: source.text.slice(start, end), offsets }
}

export function surround(source: SourceText, before: string, after: string): SourceText {
  const end = source.text.length
  return rewrite(source, [
    { start: 0, end, text: [before, { start: 0, end }] },
    { start: end, end, text: after },
  ])
}

/** The file, line and excerpt for an offset in the rewritten text. */
export function placeAt(source: SourceText, offset: number): Place {
  const lines = source.original.slice(0, originalOffset(source, offset)).split(/\r\n?|\n/)
  const before = lines.at(-1) ?? ''
  const rest = /^[^\r\n]*/.exec(source.original.slice(originalOffset(source, offset)))?.[0] ?? ''
  const excerpt = { text: before + rest, column: before.length }
  return { ...source.place, ...(source.wholeFile && { line: lines.length }), excerpt }
}

export function errorAt(
  source: SourceText,
  offset: number,
  code: ErrorCode,
  reason: string,
  hint?: string,
): SluiceError {
  return new SluiceError(code, reason, { place: placeAt(source, offset), hint })
}

/** PostgreSQL counts positions in code points, and JavaScript in UTF-16 units. */
export function offsetOfCodePoint(text: string, index: number): number {
  return [...text].slice(0, Math.max(0, index)).join('').length
}

function originalOffset({ offsets }: SourceText, offset: number): number {
  if (!offsets) return offset
  return offsets[offset] ?? (offsets.at(-1) ?? -1) + 1
}
