import { bytesAsText } from '../parquet/parquet-values.js'
import type { Cell, CellType } from '../record.js'
import { textOf } from '../record.js'
import type { Convention, Standing } from './conventions.js'
import type { Evidence } from './evidence.js'
import type { Reading } from './readings.js'
import { asBytes, asJson, asText } from './readings.js'
import type { Side, SignReader } from './signs.js'
import { optionFor, questionOf, sideOf, sides } from './signs.js'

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
  /** The readings that a later update may go on with, the one in use first. */
  readonly lasting: readonly Reading[]
  /** The side that values have been read by. */
  readonly side?: Side
}

/** Narrows down the readings of one column as its values go by. */
export class ColumnGuess {
  /** For each side, the readings that every value so far fits. */
  readonly #tracks: (readonly Reading[])[]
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
    readonly candidates: readonly Reading[],
    readonly convention: Convention,
    readonly signOf: SignReader,
    readonly fallback?: Reading,
  ) {
    this.#tracks = sides.map((side) =>
      convention.settled === 1 - side ? [] : candidates.filter((each) => sideOf(each) !== 1 - side),
    )
  }

  declare(type: CellType): void {
    this.seenValue = true
    this.#nested ||= type === 'jsonb'
    if (!this.fallback)
      for (const side of sides) this.#tracks[side] = this.#track(side).filter(({ takes }) => takes.includes(type))
  }

  /** `evidence` is that of the value's file. */
  observe(cell: Cell, file: string, line: number, evidence: Evidence): void {
    if (typeof cell !== 'string') {
      this.#nested ||= cell.type === 'jsonb'
      this.#binary ||= cell.type === 'bytes' && bytesAsText(cell.text) === undefined
    }
    const [zero, one] = [this.#track(0), this.#track(1)]
    const first = zero[0] ?? one[0]
    if (!first && this.#nearly.length > 0) this.#nearly = this.#nearly.filter(({ read }) => read(cell) !== undefined)
    this.#fitted++
    if (this.seenValue && (!first || first.id === 'text')) return
    const text = writtenText(cell)
    const sign = text === undefined ? undefined : this.signOf(text)
    if (sign) evidence.add(sign, text as string)
    else evidence.wholes ||= text !== undefined && /^-?\d+$/.test(text)
    if (this.seenValue && first?.narrow && first === (one[0] ?? first) && first.read(cell) !== undefined) return
    // Blanks say nothing of the type, and a value with a NUL is rescued whatever the type.
    if (typeof cell === 'string' && (cell.trim() === '' || cell.includes('\0'))) return
    this.seenValue = true
    for (const side of sides) {
      const left = this.#track(side).filter(({ read }) => read(cell) !== undefined)
      if (left.length > 0 || !this.fallback) this.#tracks[side] = left
    }
    if (!first || this.isTyped) return
    this.textBecause = { value: textOf(cell).slice(0, 200), file, line }
    // Digits with a zero or a plus in front are a code, and that is no surprise.
    this.#nearly = typeof cell === 'string' && !/^[0+]\d+$/.test(cell) ? [...zero, ...one] : []
  }

  /** Whether some type other than text is still in the running. */
  get isTyped(): boolean {
    return sides.some((side) => (this.#track(side)[0]?.id ?? 'text') !== 'text')
  }

  /** The type that all but one of the values looked at would fit, as above a row of totals. */
  get nearType(): string | undefined {
    return this.#fitted > 3 ? this.#nearly[0]?.type : undefined
  }

  verdict(standing: Standing): Verdict {
    const open = this.fallback ?? (this.#nested ? asJson : this.#binary ? asBytes : asText)
    const alive = this.seenValue ? sides.filter((side) => this.#track(side).length > 0) : []
    const firstProved = standing.stances.find(({ proves }) => proves.includes(true))?.proves[1] ? 1 : 0
    const [side] = alive.sort((a, b) => standing.weight(b) - standing.weight(a) || (a === firstProved ? -1 : 1))
    const first = side === undefined ? undefined : this.#track(side)[0]
    if (side === undefined || !first) return { reading: open, lasting: this.seenValue ? [open] : [] }
    const isOpen = standing.stances.some((stance) => stance.open > 0) && sideOf(first) !== undefined
    const doubt = this.#doubt(first, isOpen && standing.isInDoubt(side))
    if (doubt) return { reading: open, doubt, lasting: this.fallback ? [open, ...this.candidates] : [open] }
    if (sideOf(first) !== undefined && (this.convention.settled === side || standing.weight(side) > 0))
      return { reading: first, lasting: this.#track(side), side }
    return { reading: first, lasting: [first, ...this.#track(0), ...this.#track(1)] }
  }

  #track(side: Side): readonly Reading[] {
    return this.#tracks[side] as readonly Reading[]
  }

  #doubt(reading: Reading, unsettled: boolean): string | undefined {
    const { id } = reading
    if (unsettled) {
      const what =
        questionOf(reading) === 'mark'
          ? 'its points or commas could mark thousands or decimals'
          : 'its dates could have the day or the month first'
      return `${what}. ${optionFor(reading)}`
    }
    if (id === 'timestamp:shortYear')
      return "its years have two digits. Give dateFormat or timestampFormat, as in dateFormat => 'M/d/yy'"
    if (id !== 'timestamp:tooFine') return undefined
    return `its times are finer than microseconds, or only some have an offset. Give schemaHints => '${this.name} timestamp'`
  }
}

/** The text of a cell that a reading has to make sense of. A typed number or date needs none. */
export function writtenText(cell: Cell): string | undefined {
  return typeof cell === 'string' ? cell : cell.type === 'string' || cell.type === 'text' ? cell.text : undefined
}
