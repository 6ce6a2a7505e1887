import type { Sql } from '../../fragment.js'
import { trusted } from '../../fragment.js'
import type { SourceText } from '../../source-text.js'

// SQL cannot hold a NUL character, so the translation keeps notes in its text between two of them: where in the user's text
// a piece came from, and that it calls an aggregate or a window function.

const marks = /\0(\w+)\0/g

export function placed<T extends Sql>(at: number, piece: T): T {
  return { ...piece, text: `\0${at}\0${piece.text}` }
}

export function markedAs(kind: 'aggregate' | 'window', piece: Sql): Sql {
  return trusted(`\0${kind}\0${piece.text}`)
}

export function isMarkedAs(kind: 'aggregate' | 'window', { text }: Sql): boolean {
  return text.includes(`\0${kind}\0`)
}

/** What a query calls is no concern of the query around it. */
export function withPlacesOnly({ text }: Sql): Sql {
  return trusted(text.replace(marks, (mark, note: string) => (/\d/.test(note) ? mark : '')))
}

export function unmarked({ text }: Sql): string {
  return text.replace(marks, '')
}

export function originalOffsetOf(source: SourceText, at: number): number {
  return source.offsets?.[at] ?? at
}

/** The finished text, which knows where in `source` each character came from. */
export function withOffsets(source: SourceText, piece: Sql): SourceText {
  const offsets: number[] = []
  let place = originalOffsetOf(source, 0)
  piece.text.split('\0').forEach((part, at) => {
    if (at % 2 === 0) for (let count = part.length; count > 0; count--) offsets.push(place)
    else if (/\d/.test(part)) place = originalOffsetOf(source, Number(part))
  })
  return { ...source, text: unmarked(piece), offsets }
}
