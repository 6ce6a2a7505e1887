import { plural } from '../../definition/plural.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Decimals } from '../csv/verbatim.js'
import { verbatimValues } from '../csv/verbatim.js'
import type { DataFile } from '../data-file.js'
import { ColumnShapes } from '../nested/column-shapes.js'
import type { ReadOptions } from '../read-options.js'
import { rescuedColumnOf } from '../read-options.js'
import type { Cell, FileBatch } from '../record.js'
import { maxColumns, unreadable } from '../record.js'
import { Headings } from '../table/column-names.js'
import { type Admission, admissionOf } from './admission.js'
import type { Sighting, Verdict } from './column-guess.js'
import { type ColumnGuess, writtenText } from './column-guess.js'
import type { Stance } from './conventions.js'
import { fileSigns, type Standing, stanceOf } from './conventions.js'
import { Evidence } from './evidence.js'
import type { Reading } from './readings.js'
import { asText, inferredReadings } from './readings.js'
import type { RememberedColumn } from './remembered.js'
import { startGuess } from './remembered.js'
import type { Side, Sign } from './signs.js'
import { isOpen, questionOf, sideOf, whyUnread } from './signs.js'

export interface FileColumn {
  readonly name: string
  readonly reading: Reading
  readonly doubt?: string
  readonly textBecause?: Sighting
  readonly nearType?: string
  readonly declared: boolean
  readonly remembered: RememberedColumn
}

/** A column as it holds for one file. */
export interface ColumnOfFile extends Pick<FileColumn, 'name' | 'reading'> {
  /** Why a value that does not fit was not read, where an option would settle it. */
  readonly explain: (cell: Cell) => string | undefined
}

/** The file that is being read, and how far its values have been looked at. */
interface Current {
  readonly name: string
  readonly evidence: Map<ColumnGuess, Evidence>
  separator: string
  through: number
  /** The columns of which its verbatim lines have only open values, or sure ones. */
  readonly unseen: Map<Evidence, 'open' | 'sure'>
}

/** After this many values of one kind, a file's further ones are taken without a closer look. */
const enough = 50

/** Works out the columns of one read, whose files are joined by column name. */
export class TableGuess {
  readonly headings: Headings
  readonly admission: (name: string) => Admission
  readonly #shapes: ColumnShapes
  readonly #columns = new Map<string, ColumnGuess>()
  readonly #inferred: readonly Reading[]
  readonly #declared: ReadonlyMap<string, string>
  readonly #before: ReadonlyMap<string, RememberedColumn>
  readonly #inFiles = new Set<string>()
  /** For each file that has been read to its end, the stances of the columns in which it has open values. */
  readonly #done = new Map<string, ReadonlyMap<ColumnGuess, Stance> | undefined>()
  #current: Current | undefined
  #judged: Map<ColumnGuess, { stance?: Stance; standing: Standing; verdict: Verdict }> | undefined

  constructor(
    readonly options: ReadOptions,
    remembered: readonly RememberedColumn[] = [],
    withShapes = false,
  ) {
    const { schemaHints = [], partitionColumns = [], singleVariantColumn } = options
    const rescued = rescuedColumnOf(options)
    if ([...remembered.map(({ name }) => name), ...partitionColumns, singleVariantColumn].includes(rescued))
      throw new SluiceError('INVALID_QUERY', `"${rescued}" cannot be both a column of the files and rescuedDataColumn`)
    this.admission = admissionOf(options, remembered)
    this.#shapes = new ColumnShapes(withShapes, options, remembered)
    this.#before = new Map(remembered.map((column) => [column.name, column]))
    this.#inferred = options.inferColumnTypes === false ? [] : inferredReadings(options)
    const { schema } = options
    this.#declared = new Map([...(schema ?? []), ...schemaHints].map(({ name, type }) => [name, type]))
    this.headings = new Headings([...(schema ?? []), ...remembered], rescued)
    const kept = remembered.filter(({ name }) => this.admission(name) === 'added')
    for (const { name } of [...(schema ?? []), ...kept]) this.#add(name)
    for (const name of schema ? partitionColumns : []) this.#add(name)
  }

  observe(batch: FileBatch): void {
    const { names, declared, records, separator = '\0', file } = batch
    if (this.#done.has(file.name)) return
    if (this.#current?.name !== file.name) this.finishFile()
    this.#current ??= { name: file.name, evidence: new Map(), separator, through: 0, unseen: new Map() }
    const current = this.#current
    // The start of a file comes twice: for the sample, and to be loaded.
    const fresh = records.filter(({ line }) => line >= current.through)
    current.through = Math.max(current.through, records.at(-1)?.line ?? 0)
    this.#judged = undefined
    this.#shapes.observe({ ...batch, records: fresh })
    names.forEach((name, at) => {
      const column = this.#column(name, file)
      if (!column) return
      const evidence = current.evidence.get(column) ?? new Evidence()
      current.evidence.set(column, evidence)
      const type = declared?.[at]
      if (type) column.declare(type)
      for (const { cells, line, fault } of fresh) {
        const cell = cells[at]
        if (cell && !fault?.unreliable) column.observe(cell, file.name, line, evidence)
      }
    })
    const unseen = fresh.reduce((sum, { verbatim }) => sum + (verbatim?.count ?? 0), 0)
    for (const [evidence, kind] of unseen > 0 ? current.unseen : []) {
      if (kind === 'sure') evidence.sure[0] += unseen
      evidence.open.point += kind === 'sure' ? Number(evidence.open.point === 0) : unseen
    }
  }

  /** Call when a file has been read to its end. */
  finishFile(): void {
    const current = this.#current
    if (!current) return
    const open = new Map<ColumnGuess, Stance>()
    for (const [column, stance] of this.#stancesOf(current)) {
      const standing = column.convention.add(stance)
      if (stance.open > 0) open.set(column, standing)
    }
    this.#done.set(current.name, open.size > 0 ? open : undefined)
    this.#current = this.#judged = undefined
  }

  /** The columns as far as they are known. A hinted column that no file has is added, and holds NULL. */
  columns(): FileColumn[] {
    const judged = [...this.#judge()].map(([column, { standing, verdict }]) => ({ column, standing, verdict }))
    const absent = this.absentHints().map((name) => {
      const column = this.#start(name)
      const standing = column.convention.with(undefined)
      return { column, standing, verdict: column.verdict(standing) }
    })
    return [...judged, ...absent].map(({ column, standing, verdict: { reading, doubt, lasting, side } }) => {
      const { name, textBecause, nearType } = column
      const memory = side === undefined ? {} : standing.memoryOf(side)
      const readings = [...new Set(lasting.map(({ id }) => id))]
      const unsettled = doubt
        ? (doubt.includes('decimalSeparator') ? ['decimalSeparator'] : ['dateFormat', 'timestampFormat']).filter(
            (option) => !(option in this.options),
          )
        : this.#before.get(name)?.unsettled
      const shape = reading.type === 'jsonb' ? this.#shapes.of(name) : undefined
      const remembered = {
        name,
        readings,
        headings: this.headings.of(name),
        side: side ?? null,
        ...memory,
        unsettled,
        shape,
      }
      return { name, reading, doubt, textBecause, nearType, declared: this.#declared.has(name), remembered }
    })
  }

  /** The readings of all the columns, which is all that a working table depends on. */
  readings(): Reading[] {
    return [...this.#judge().values()].map(({ verdict }) => verdict.reading)
  }

  /** Some columns as they hold for one file: open values that it gives no ground for do not fit. Notes how they are loaded. */
  ofFile(columns: readonly FileColumn[], file: DataFile): ColumnOfFile[] {
    return columns.map(({ name, reading }) => {
      const column = this.#columns.get(name)
      const side = sideOf(reading)
      if (!column || reading.type === 'text') return { name, reading, explain: () => undefined }
      const signOf = (cell: Cell): Sign | undefined => column.signOf(writtenText(cell) ?? '')
      const trusted = this.#trusts(column, file.name, side)
      const isBarred = (cell: Cell): boolean => trusted === false && isOpen(signOf(cell))
      const evidence = this.#current?.name === file.name ? this.#current.evidence.get(column) : undefined
      if (trusted !== undefined) evidence?.used.add(trusted && side !== undefined ? side : 'rescued')
      return {
        name,
        reading:
          trusted === false
            ? { ...reading, read: (cell) => (isBarred(cell) ? undefined : reading.read(cell)) }
            : reading,
        explain: (cell) =>
          isBarred(cell) || signOf(cell)?.side !== undefined ? whyUnread(name, reading, signOf(cell)) : undefined,
      }
    })
  }

  /** Whether the open values that have been loaded still stand, now that all the files are known. */
  isAsLoaded(): boolean {
    return [...this.#judge().values()].every(({ standing, verdict }) => standing.isAsLoaded(sideOf(verdict.reading)))
  }

  /** Only for a file whose columns come in the read's own order. */
  verbatim(names: readonly string[], file: DataFile): string[] | undefined {
    const judged = [...this.#judge()]
    const patterns = names.map((name, at) => {
      const [
        column,
        {
          verdict: { reading },
        } = { verdict: { reading: asText } },
      ] = judged[at] ?? []
      if (column?.name !== name) return undefined
      if (!column.seenValue) return ''
      const hasPattern = this.options.dateFormat || this.options.timestampFormat
      if (column.isTyped && (reading === asText || (hasPattern && questionOf(reading) === 'order'))) return undefined
      return verbatimValues(reading, this.#decimalsToTake(column, file.name))
    })
    return patterns.every((pattern) => pattern !== undefined) ? patterns : undefined
  }

  absentHints(): string[] {
    return [...this.#declared.keys()].filter((name) => !this.#inFiles.has(name))
  }

  /** Which numbers with a point can pass unseen: those that are trusted, and would teach nothing new. */
  #decimalsToTake(column: ColumnGuess, file: string): Decimals {
    if (this.options.decimalSeparator) return 'all'
    if (this.#done.has(file)) return this.#trusts(column, file, 0) === false ? 'none' : 'all'
    const current = this.#current?.name === file ? this.#current : undefined
    const evidence = current?.evidence.get(column)
    if (!evidence) return 'none'
    const kind =
      evidence.sure[0] >= enough && evidence.sure[1] === 0 ? 'sure' : evidence.open.point >= enough ? 'open' : undefined
    const taken = this.#trusts(column, file, 0) === false ? undefined : kind
    if (taken) current?.unseen.set(evidence, taken)
    else current?.unseen.delete(evidence)
    return taken === 'sure' ? 'all' : (taken ?? 'none')
  }

  /** Undefined where the file has no open values in the column. */
  #trusts(column: ColumnGuess, file: string, side: Side | undefined): boolean | undefined {
    const judged = this.#judge().get(column)
    const stance = this.#current?.name === file ? judged?.stance : this.#done.get(file)?.get(column)
    if (!judged || !stance || stance.open === 0) return undefined
    return side !== undefined && judged.standing.trusts(stance, side)
  }

  #stancesOf({ evidence, separator }: Current): Map<ColumnGuess, Stance> {
    const telling = [...evidence].filter(([column, { question }]) => question && column.isTyped)
    const signs = fileSigns(
      separator,
      telling.map(([, each]) => each),
    )
    return new Map(telling.map(([column, each]) => [column, stanceOf(each, signs, column.fallback !== undefined)]))
  }

  #judge(): Map<ColumnGuess, { stance?: Stance; standing: Standing; verdict: Verdict }> {
    const stances = this.#judged || !this.#current ? undefined : this.#stancesOf(this.#current)
    this.#judged ??= new Map(
      [...this.#columns.values()].map((column) => {
        const stance = stances?.get(column)
        const standing = column.convention.with(stance)
        return [column, { stance, standing, verdict: column.verdict(standing) }]
      }),
    )
    return this.#judged
  }

  #column(name: string, file: DataFile): ColumnGuess | undefined {
    if (this.admission(name) === 'refused')
      throw unreadable(
        file,
        undefined,
        `it has the new column "${name}", and schemaEvolutionMode is 'failOnNewColumns'`,
        'Add the column to schemaHints, or take the file away.',
      )
    if (this.#columns.has(name) || this.admission(name) !== 'added') return this.#columns.get(name)
    if (this.#columns.size >= maxColumns)
      throw unreadable(file, undefined, `the files together pass the limit of ${plural(maxColumns, 'column')}`)
    this.#add(name)
    return this.#columns.get(name)
  }

  #add(name: string): void {
    this.#inFiles.add(name)
    this.#columns.set(name, this.#start(name))
  }

  #start(name: string): ColumnGuess {
    const { options } = this
    const before = this.#before.get(name)
    const isText = options.textByDefault && !before?.readings.length
    const usual = name === options.singleVariantColumn ? 'jsonb' : isText ? 'text' : undefined
    return startGuess(name, { type: this.#declared.get(name) ?? usual, inferred: this.#inferred, options }, before)
  }
}
