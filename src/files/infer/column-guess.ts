import { verbatimValues } from '../csv/verbatim.js'
import { bytesAsText } from '../parquet/parquet-values.js'
import { type Cell, type CellType, textOf } from '../record.js'
import { asBytes, asJson, asText, type Reading } from './readings.js'

/** A value, and where it stands. */
export interface Sighting {
  readonly value: string
  readonly file: string
  readonly line: number
}

export interface Verdict {
  readonly reading: Reading
  /** Why the values could not be trusted to mean one thing, and the option that settles it. */
  readonly doubt?: string
}

/** Narrows down the readings of one column as its values go by. */
export class ColumnGuess {
  /** The readings that every value so far fits. */
  candidates: readonly Reading[]
  seenValue = false
  /** The value that left only text. */
  textBecause: Sighting | undefined
  #nested = false
  #binary = false
  /** The readings that would be left but for `textBecause`, and how many values have fitted them. */
  #nearly: readonly Reading[] = []
  #fitted = 0

  /** With `fallback`, the type is not open: a value that fits no candidate is rescued instead. */
  constructor(
    readonly name: string,
    candidates: readonly Reading[],
    readonly fallback?: Reading,
  ) {
    this.candidates = candidates
  }

  declare(type: CellType): void {
    this.seenValue = true
    this.#nested ||= type === 'jsonb'
    if (!this.fallback) this.candidates = this.candidates.filter(({ takes }) => takes.includes(type))
  }

  observe(cell: Cell, file: string, line: number): void {
    if (typeof cell !== 'string') {
      this.#nested ||= cell.type === 'jsonb'
      this.#binary ||= cell.type === 'bytes' && bytesAsText(cell.text) === undefined
    }
    const first = this.candidates[0]
    if (!first && this.#nearly.length > 0) this.#nearly = this.#nearly.filter(({ read }) => read(cell) !== undefined)
    this.#fitted++
    if (this.seenValue && (!first || (first.narrow && first.read(cell) !== undefined))) return
    // Blanks say nothing of the type, and a value with a NUL is rescued whatever the type.
    if (typeof cell === 'string' && (cell.trim() === '' || cell.includes('\0'))) return
    this.seenValue = true
    const left = this.candidates.filter(({ read }) => read(cell) !== undefined)
    if (left.length === 0 && this.fallback) return
    if (left.length === 0 && first) {
      this.textBecause = { value: textOf(cell).slice(0, 200), file, line }
      // Digits with a zero or a plus in front are a code, and that is no surprise.
      this.#nearly = typeof cell === 'string' && !/^[0+]\d+$/.test(cell) ? this.candidates : []
    }
    this.candidates = left
  }

  /** The type that all but one of the values looked at would fit, as above a row of totals. */
  get nearType(): string | undefined {
    return this.#fitted > 3 ? this.#nearly[0]?.type : undefined
  }

  has(id: string): boolean {
    return this.seenValue && this.candidates.some((candidate) => candidate.id === id)
  }

  /** A pattern of values that fit as they are and would teach nothing new. */
  verbatim(): string | undefined {
    if (!this.seenValue) return ''
    const first = this.candidates[0] ?? this.verdict(false).reading
    return verbatimValues(first, this.has('numeric:comma'))
  }

  /** `pointMayGroup` says that in this read `1.234` could be a thousand and more. */
  verdict(pointMayGroup: boolean): Verdict {
    const first = this.seenValue ? this.candidates[0] : undefined
    const open = this.fallback ?? (this.#nested ? asJson : this.#binary ? asBytes : asText)
    if (!first) return { reading: open }
    const doubt = this.#doubt(first.id, pointMayGroup)
    return doubt ? { reading: open, doubt } : { reading: first }
  }

  #doubt(id: string, pointMayGroup: boolean): string | undefined {
    if (
      this.has('numeric:comma') &&
      (id === 'numeric:grouped' || (id === 'numeric:point' && pointMayGroup && !this.fallback))
    ) {
      return `its ${id === 'numeric:grouped' ? 'comma' : 'point'} could mark thousands or decimals. Give decimalSeparator => '.' or ','`
    }
    const option = id.startsWith('date:') ? 'dateFormat' : 'timestampFormat'
    if (id.endsWith(':dayFirst') && this.has(id.replace('day', 'month'))) {
      const time = option === 'dateFormat' ? '' : ' H:mm'
      return `its dates could have the day or the month first. Give the pattern, as in ${option} => 'd/M/yyyy${time}' or 'M/d/yyyy${time}'`
    }
    if (id === 'timestamp:shortYear')
      return "its years have two digits. Give dateFormat or timestampFormat, as in dateFormat => 'M/d/yy'"
    if (id !== 'timestamp:tooFine') return undefined
    return `its times are finer than microseconds, or only some have an offset. Give schemaHints => '${this.name} timestamp'`
  }
}
