import { createHash } from 'node:crypto'
import { plural } from '../definition/plural.js'
import { isReserved } from '../sql/keywords.js'
import { copyLines } from './copy-lines.js'
import type { DataFile } from './data-file.js'
import { type FileColumn, type RememberedColumn, TableGuess } from './infer/table-guess.js'
import { readBatches } from './read-batches.js'
import type { ReadOptions } from './read-options.js'
import { type Batch, recordCount } from './record.js'

export interface FileReadSettings {
  readonly options: ReadOptions
  readonly remembered?: readonly RememberedColumn[]
  readonly withMetadata: boolean
  /** Whether to work out each file's checksum on the way. */
  readonly withChecksums: boolean
  readonly onProgress: (done: number, total: number) => void
  readonly signal?: AbortSignal
}

const sampleCells = 100_000

/**
 * One read of some files. Types are guessed from the start, and checked against every value while the rows are on
 * their way; only where a late value changes the guess are the files read again.
 */
export class FileRead {
  readonly checksums = new Map<string, string>()
  rows = 0
  rescued = 0
  /** Whether every value has been seen, so that the columns are final. */
  settled = false
  readonly #guess: TableGuess
  readonly #warnings = new Set<string>()

  constructor(
    readonly files: readonly DataFile[],
    readonly settings: FileReadSettings,
  ) {
    this.#guess = new TableGuess(settings.options, settings.remembered)
  }

  columns(): FileColumn[] {
    return this.#guess.columns()
  }

  /** Looks at the start of the files, or at all of them. */
  async survey(extent: 'sample' | 'all'): Promise<void> {
    let cells = 0
    for await (const [batch, file] of this.#batches(extent === 'all')) {
      this.#guess.observe(batch, file)
      cells += recordCount(batch) * batch.names.length
      if (extent === 'sample' && cells > sampleCells) return
    }
    this.#settle()
  }

  /** The rows for COPY. They end early where `fits(columns)` has become false; then ask again, with the new columns. */
  async *copyText(columns: readonly FileColumn[]): AsyncGenerator<string> {
    const { withMetadata, options } = this.settings
    let fits = true
    this.rows = this.rescued = 0
    for await (const [batch, file] of this.#batches(true)) {
      if (!this.settled) this.#guess.observe(batch, file)
      fits &&= this.fits(columns)
      if (!fits) continue
      const { text, rescued } = copyLines(batch, file, { columns, withMetadata, failFast: options.mode === 'FAILFAST' })
      this.rows += recordCount(batch)
      this.rescued += rescued
      if (text) yield text
    }
    if (!fits) this.rows = -1
    this.#settle()
  }

  fits(columns: readonly FileColumn[]): boolean {
    const now = this.columns()
    return (
      this.rows >= 0 &&
      now.length === columns.length &&
      now.every(({ name, reading }, at) => columns[at]?.name === name && columns[at].reading.id === reading.id)
    )
  }

  warnings(): string[] {
    const columns = this.columns()
    const known = new Set(this.settings.remembered?.map(({ name }) => name))
    const keywords = columns.filter(({ name }) => isReserved(name) && !known.has(name))
    const ofFiles = [...this.#warnings]
    return [
      ...ofFiles.slice(0, 10),
      ...(ofFiles.length > 10 ? [`and ${plural(ofFiles.length - 10, 'more such warning')} about files`] : []),
      ...columns.flatMap(({ name, doubt, reading }) =>
        doubt ? `the column "${name}" stays ${reading.type}: ${doubt}` : [],
      ),
      ...columns.flatMap(({ name, nearType, textBecause }) =>
        nearType
          ? `the column "${name}" is text because of ${textBecause?.file}, line ${textBecause?.line}. With schemaHints => '${name} ${nearType}' that value would be rescued instead`
          : [],
      ),
      ...keywords.map(
        ({ name }) => `the column name ${name} is an SQL key word. Write it "${name}" in queries and rules`,
      ),
      ...(this.files.length > 0
        ? this.#guess.absentHints().map((name) => `schemaHints names "${name}", which no file has; it is NULL`)
        : []),
      ...(this.rescued > 0
        ? [`${plural(this.rescued, 'row')} of ${plural(this.rows, 'row')} had data rescued into _rescued_data`]
        : []),
    ]
  }

  #settle(): void {
    this.settled = true
    this.#guess.refuseDoubtfulDeclarations()
  }

  async *#batches(whole: boolean): AsyncGenerator<[Batch, DataFile]> {
    const { options, onProgress, withChecksums, signal } = this.settings
    const total = this.files.reduce((sum, file) => sum + file.size, 0)
    let done = 0
    for (const file of this.files) {
      const hash = whole && withChecksums ? createHash('sha1') : undefined
      const onBytes = (bytes: Uint8Array): void => {
        hash?.update(bytes)
        done += bytes.length
        if (whole) onProgress(done, total)
      }
      const onWarning = (message: string): void => void this.#warnings.add(message)
      const verbatim = file.partitions.length === 0 ? this.#guess.verbatim.bind(this.#guess) : undefined
      for await (const batch of readBatches(file, options, { onBytes, onWarning, verbatim })) {
        signal?.throwIfAborted()
        yield [batch, file]
      }
      if (hash) this.checksums.set(file.name, hash.digest('hex'))
    }
  }
}
