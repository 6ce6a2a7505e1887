import { maxRecordLength } from '../record.js'

/** A text of any length, whose start can be looked at before it is read. */
export interface TextPieces {
  readonly head: string
  /** Whether the head is all of it. */
  readonly whole: boolean
  /**
   * All the text, the head included. A reader goes over its unfinished record again with each piece, so a piece is made
   * as long as that record: then a very long one costs time in proportion to its length, and not to its square.
   */
  readonly pieces: (unfinished: () => number) => AsyncIterable<{ readonly piece: string; readonly last: boolean }>
}

const headLength = 100_000

export async function withHead(text: AsyncGenerator<string>): Promise<TextPieces> {
  let head = ''
  let lines = 0
  let next = await text.next()
  for (
    ;
    !next.done && (head.length < headLength || (lines < 4 && head.length < maxRecordLength / 8));
    next = await text.next()
  ) {
    head += next.value
    lines += next.value.match(/\r\n?|\n/g)?.length ?? 0
  }
  async function* pieces(unfinished: () => number): ReturnType<TextPieces['pieces']> {
    let piece = head
    for (; !next.done; next = await text.next()) {
      if (next.value !== '' && piece.length >= Math.min(unfinished(), maxRecordLength - unfinished())) {
        yield { piece, last: false }
        piece = ''
      }
      piece += next.value
    }
    yield { piece, last: true }
  }
  return { head, whole: next.done === true, pieces }
}
