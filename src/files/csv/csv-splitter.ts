export interface CsvDialect {
  readonly separator: string
  /** Empty for none. */
  readonly quote: string
  /** The character before a quote that stands for itself. A doubled quote always does. */
  readonly escape?: string
  /** A line that starts with this is no row. */
  readonly comment?: string
  /** For the fields that are not quoted. */
  readonly trim?: (field: string, position: number) => string
}

export interface CsvRow {
  readonly line: number
  /** Absent where the quotes make no sense. `text` is then the one line that the row starts on. */
  readonly fields?: string[]
  readonly text?: string
  readonly quoted?: boolean
}

const lineEnd = /\r\n?|\n/g

/**
 * Splits CSV text, given in pieces, into rows. Lines may end in any mixture of ways, and a stray quote costs only its
 * own line. No CSV library that is fast enough does both.
 */
export class CsvSplitter {
  /** The fields that a row should have. One that spans lines and has another count holds a stray quote. */
  width: number | undefined
  line = 1
  #text = ''
  #at = 0

  constructor(readonly dialect: CsvDialect) {}

  get pendingLength(): number {
    return this.#text.length - this.#at
  }

  push(piece: string): void {
    this.#text = this.#text.slice(this.#at) + piece
    this.#at = 0
  }

  /** The next line, whatever it holds. Undefined where more text is needed. */
  nextLine(last: boolean): string | undefined {
    const text = this.#text
    lineEnd.lastIndex = this.#at
    const found = lineEnd.exec(text)
    // A final CR may be the first half of a CRLF.
    if (found ? !last && lineEnd.lastIndex === text.length && found[0] === '\r' : !last || this.#at >= text.length)
      return undefined
    const line = text.slice(this.#at, found?.index)
    this.#at = found ? lineEnd.lastIndex : text.length
    this.line++
    return line
  }

  /** All the lines from here on that a sticky pattern matches. */
  nextMatching(pattern: RegExp): { text: string; count: number } | undefined {
    const [text, start] = [this.#text, this.#at]
    let count = 0
    for (pattern.lastIndex = start; pattern.test(text); count++) this.#at = pattern.lastIndex
    this.line += count
    return count > 0 ? { text: text.slice(start, this.#at), count } : undefined
  }

  /** The next row. Undefined where more text is needed. */
  next(last: boolean): CsvRow | undefined {
    const { separator, quote, comment, trim } = this.dialect
    while (comment && this.#text[this.#at] === comment) if (this.nextLine(last) === undefined) return undefined
    const [start, line] = [this.#at, this.line]
    const text = this.nextLine(last)
    if (text === undefined) return undefined
    if (!quote || !text.includes(quote))
      return { line, fields: trim ? text.split(separator).map(trim) : text.split(separator) }
    const parsed = this.#quotedRow(start, last)
    if (parsed === 'more') {
      ;[this.#at, this.line] = [start, line]
      return undefined
    }
    const spansLines = parsed !== 'stray' && parsed.end > start + text.length
    if (parsed === 'stray' || (spansLines && !this.#fits(parsed.fields))) {
      // Most tab-separated files know no quoting.
      const plain = separator === '\t' ? text.split(separator).map(trim ?? String) : undefined
      return plain && plain.length === (this.width ?? plain.length) ? { line, fields: plain } : { line, text }
    }
    if (spansLines) {
      this.line = line + (this.#text.slice(start, parsed.end).match(lineEnd)?.length ?? 0)
      this.#at = parsed.end
      this.nextLine(true)
    }
    return { line, fields: parsed.fields, quoted: true }
  }

  #fits(fields: readonly string[]): boolean {
    return (
      this.width === undefined ||
      (fields.length >= this.width && fields.slice(this.width).every((field) => field === ''))
    )
  }

  #quotedRow(start: number, last: boolean): { fields: string[]; end: number } | 'stray' | 'more' {
    const text = this.#text
    const { separator, quote, trim } = this.dialect
    const endsField = (at: number): boolean =>
      at >= text.length || text[at] === '\n' || text[at] === '\r' || text.startsWith(separator, at)
    const afterSpaces = (from: number): number => {
      let at = from
      while (text[at] === ' ' && !endsField(at)) at++
      return at
    }
    const fields: string[] = []
    for (let at = start; ; at += separator.length) {
      const opening = afterSpaces(at)
      if (text[opening] === quote) {
        const quoted = this.#quotedField(opening + 1)
        if (!quoted) return last ? 'stray' : 'more'
        at = afterSpaces(quoted.end)
        if (!last && at + separator.length >= text.length) return 'more'
        if (!endsField(at)) return 'stray'
        fields.push(quoted.value)
      } else {
        const from = at
        while (!endsField(at)) at++
        if (!last && at + 1 >= text.length) return 'more'
        const field = text.slice(from, at)
        // Where a space goes with the separator, this is a quoted field after one that lacks it.
        if (/^[,;] $/.test(separator) && field.includes(separator.trim() + quote)) return 'stray'
        fields.push(trim ? trim(field, fields.length) : field)
      }
      if (!text.startsWith(separator, at)) return { fields, end: at }
    }
  }

  #quotedField(start: number): { value: string; end: number } | undefined {
    const text = this.#text
    const { quote, escape: mark } = this.dialect
    let value = ''
    for (let at = start; ; ) {
      const close = text.indexOf(quote, at)
      if (close < 0) return undefined
      const escaped = mark && mark !== quote ? text.slice(at, close).indexOf(mark) : -1
      if (escaped >= 0) {
        const next = text.charAt(at + escaped + 1)
        value += text.slice(at, at + escaped) + (next === quote || next === mark ? next : mark + next)
        at += escaped + 2
      } else if (text[close + 1] === quote) {
        value += text.slice(at, close + 1)
        at = close + 2
      } else return { value: value + text.slice(at, close), end: close + 1 }
    }
  }
}
