import { endOfString } from './json-members.js'

export interface JsonValue {
  readonly line: number
  readonly text: string
}

const blank = /\s*/y
const bracketOrQuote = /["[\]{}]/g
const bareValue = /[^\s,\]]+/y

/** Splits JSON text, given in pieces, into records: the elements of top-level arrays, and top-level objects. */
export class JsonSplitter {
  line = 1
  #text = ''
  #at = 0
  #expects: 'top' | 'first' | 'element' | 'comma' = 'top'

  get pendingLength(): number {
    return this.#text.length - this.#at
  }

  push(piece: string): void {
    this.#text = this.#text.slice(this.#at) + piece
    this.#at = 0
  }

  /** The next record, or undefined where more text is needed. Throws a SyntaxError where the structure is broken. */
  next(last: boolean): JsonValue | undefined {
    for (;;) {
      blank.lastIndex = this.#at
      blank.test(this.#text)
      if (blank.lastIndex === this.#text.length) {
        if (last && this.#expects !== 'top') throw new SyntaxError('the file ends before its array does')
        return undefined
      }
      this.#take(blank.lastIndex)
      const character = this.#text[this.#at]
      if (this.#expects === 'top' && character === '[') this.#expects = 'first'
      else if (this.#expects !== 'top' && character === ']') this.#expects = 'top'
      else if (this.#expects === 'comma' && character === ',') this.#expects = 'element'
      else if (this.#expects === 'comma' || character === ',' || character === ']')
        throw new SyntaxError('a comma or a bracket is missing or misplaced')
      else return this.#value(last)
      this.#at++
    }
  }

  #value(last: boolean): JsonValue | undefined {
    const end = this.#endOfValue()
    if (end < 0 && last) throw new SyntaxError('the value that starts here is never closed')
    if (end < 0 || (end === this.#text.length && !last)) return undefined
    if (this.#expects !== 'top') this.#expects = 'comma'
    return { line: this.line, text: this.#take(end) }
  }

  #endOfValue(): number {
    const text = this.#text
    if (text[this.#at] === '"') return endOfString(text, this.#at)
    if (text[this.#at] !== '{' && text[this.#at] !== '[') {
      bareValue.lastIndex = this.#at
      bareValue.test(text)
      return bareValue.lastIndex
    }
    let depth = 0
    bracketOrQuote.lastIndex = this.#at
    while (bracketOrQuote.test(text)) {
      const mark = text[bracketOrQuote.lastIndex - 1]
      if (mark === '"') {
        const end = endOfString(text, bracketOrQuote.lastIndex - 1)
        if (end < 0) return -1
        bracketOrQuote.lastIndex = end
      } else depth += mark === '{' || mark === '[' ? 1 : -1
      if (depth === 0) return bracketOrQuote.lastIndex
    }
    return -1
  }

  #take(end: number): string {
    const taken = this.#text.slice(this.#at, end)
    this.line += taken.match(/\r\n?|\n/g)?.length ?? 0
    this.#at = end
    return taken
  }
}
