import { plural } from '../../definition/plural.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { DataFile } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import { type Batch, maxColumns, unreadable } from '../record.js'
import { ColumnGuess, type Sighting } from './column-guess.js'
import { declaredReadings } from './declared-readings.js'
import { asBytes, asJson, asText, inferredReadings, type Reading } from './readings.js'

export interface FileColumn {
  readonly name: string
  readonly reading: Reading
  readonly doubt?: string
  readonly textBecause?: Sighting
  readonly nearType?: string
  readonly remembered: RememberedColumn
}

/** What a stream keeps of a column between updates. */
export interface RememberedColumn {
  readonly name: string
  /** The reading in use, then those that it may still widen to. Empty while the column has had no value. */
  readonly readings: readonly string[]
}

/** Works out the columns of one read, whose files are joined by column name. */
export class TableGuess {
  readonly #columns = new Map<string, ColumnGuess>()
  readonly #readings: readonly Reading[]
  readonly #declared: ReadonlyMap<string, string>
  readonly #inFiles = new Set<string>()
  #semicolons = false

  constructor(
    readonly options: ReadOptions,
    remembered: readonly RememberedColumn[] = [],
  ) {
    this.#readings = options.inferColumnTypes === false ? [] : inferredReadings(options)
    this.#declared = new Map(
      [...(options.schema ?? []), ...(options.schemaHints ?? [])].map(({ name, type }) => [name, type]),
    )
    for (const { name, readings } of options.schema
      ? options.schema.map(({ name }) => ({ name, readings: [] }))
      : remembered) {
      this.#inFiles.add(name)
      this.#columns.set(name, this.#guess(name, readings))
    }
  }

  observe({ names, declared, records, separator }: Batch, file: DataFile): void {
    this.#semicolons ||= separator === ';'
    names.forEach((name, at) => {
      const column = this.#column(name, file)
      if (!column) return
      const type = declared?.[at]
      if (type) column.declare(type)
      for (const { cells, line, fault } of records) {
        const cell = cells[at]
        if (cell && !fault?.unreliable) column.observe(cell, file.name, line)
      }
    })
  }

  /** The columns as far as they are known. A hinted column that no file has is added, and holds NULL. */
  columns(): FileColumn[] {
    const absent = this.absentHints().map((name) => this.#guess(name, []))
    const guesses = [...this.#columns.values(), ...absent]
    const leads = (guess: ColumnGuess, id: string): boolean => guess.seenValue && guess.candidates[0]?.id === id
    const pointMayGroup =
      guesses.some((guess) => leads(guess, 'numeric:comma')) ||
      (this.#semicolons && !guesses.some((guess) => leads(guess, 'numeric:point') && !guess.has('numeric:comma')))
    return guesses.map((guess) => {
      const { reading, doubt } = guess.verdict(pointMayGroup)
      const later = doubt || reading !== guess.candidates[0] ? [] : guess.candidates.slice(1).map(({ id }) => id)
      const readings = guess.seenValue ? [reading.id, ...later] : []
      return {
        name: guess.name,
        reading,
        doubt,
        textBecause: guess.textBecause,
        nearType: guess.nearType,
        remembered: { name: guess.name, readings },
      }
    })
  }

  /** Only for a file whose columns come in the read's own order. */
  verbatim(names: readonly string[]): string[] | undefined {
    const guesses = [...this.#columns.values()]
    const patterns = names.map((name, at) => (guesses[at]?.name === name ? guesses[at].verbatim() : undefined))
    return patterns.every((pattern) => pattern !== undefined) ? patterns : undefined
  }

  absentHints(): string[] {
    return [...this.#declared.keys()].filter((name) => !this.#inFiles.has(name))
  }

  /** Call when all is read: a declared type cannot fall back to text. */
  refuseDoubtfulDeclarations(): void {
    const column = this.columns().find(({ name, doubt }) => doubt && this.#declared.has(name))
    if (column)
      throw new SluiceError(
        'FILE_UNREADABLE',
        `the column "${column.name}" cannot be read as ${column.reading.type}: ${column.doubt}`,
      )
  }

  #column(name: string, file: DataFile): ColumnGuess | undefined {
    if (!this.#columns.has(name) && (!this.options.schema || this.#declared.has(name))) {
      if (this.#columns.size >= maxColumns)
        throw unreadable(file, undefined, `the files together pass the limit of ${plural(maxColumns, 'column')}`)
      this.#inFiles.add(name)
      this.#columns.set(name, this.#guess(name, []))
    }
    return this.#columns.get(name)
  }

  #guess(name: string, remembered: readonly string[]): ColumnGuess {
    const type = this.#declared.get(name)
    const all = type ? declaredReadings(type, this.options) : this.#readings
    // A pattern given after the first update applies to the files that come after it.
    const usable = (candidate: Reading): boolean =>
      remembered.includes(candidate.id) ||
      (candidate.id.endsWith('Format') && remembered[0]?.startsWith(`${candidate.type}:`) === true)
    const kept = all.filter(usable)
    const current = [...all, ...(type ? [] : [asText, asJson, asBytes])].find(({ id }) => id === remembered[0])
    if (!current) return new ColumnGuess(name, all, type ? all[0] : undefined)
    const guess = new ColumnGuess(name, [current, ...kept.filter((candidate) => candidate !== current)], current)
    guess.seenValue = true
    return guess
  }
}
