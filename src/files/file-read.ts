import { createHash } from 'node:crypto'
import { plural } from '../definition/plural.js'
import { SluiceError } from '../definition/sluice-error.js'
import { copyLines } from './copy-lines.js'
import type { DataFile } from './data-file.js'
import { checksumOf, chunkSize } from './data-file.js'
import { columnWarnings } from './infer/column-warnings.js'
import type { Reading } from './infer/readings.js'
import type { RememberedColumn } from './infer/remembered.js'
import type { FileColumn } from './infer/table-guess.js'
import { TableGuess } from './infer/table-guess.js'
import { readBatches } from './read-batches.js'
import type { ReadOptions } from './read-options.js'
import { rescuedColumnOf } from './read-options.js'
import type { FileBatch, ReadListener } from './record.js'
import { recordCount } from './record.js'
import { folderColumns } from './store/partitions.js'
import { prefetched } from './store/prefetch.js'

export interface FileReadSettings {
  readonly options: ReadOptions
  readonly remembered?: readonly RememberedColumn[]
  readonly withMetadata: boolean
  /** Whether to work out each file's checksum on the way. */
  readonly withChecksums: boolean
  /** Whether to work out the shapes of nested columns. */
  readonly withShapes?: boolean
  /** All the names in a query that cannot see a column without naming it. */
  readonly named?: ReadonlySet<string>
  readonly onProgress: (done: number, total: number) => void
  readonly signal?: AbortSignal
}

const sampleCells = 100_000
/** So many fit into a row of PostgreSQL's, whatever their values. */
const fewColumns = 300

/**
 * One read of some files. Types are guessed from the start, and checked against every value while the rows are on
 * their way; only where a late value changes the guess are the files read again.
 */
export class FileRead {
  readonly checksums = new Map<string, string>()
  rows = 0
  rescued = 0
  #dropped = 0
  /** Whether every value has been seen, so that the columns are final. */
  settled = false
  /** Whether the rows that were last given are the right ones. */
  isLoaded = false
  readonly #guess: TableGuess
  readonly #warnings = new Set<string>()
  /** For each reason to rescue a value that an option would settle, the first file that had one. */
  readonly #unread = new Map<string, string>()

  constructor(
    readonly files: readonly DataFile[],
    readonly settings: FileReadSettings,
  ) {
    this.#guess = new TableGuess(settings.options, settings.remembered, settings.withShapes)
  }

  columns(): FileColumn[] {
    return this.#guess.columns()
  }

  /** Those that go into the working table. Of very many, only those that the query can see. */
  loadedColumns(columns = this.columns()): FileColumn[] {
    const { named } = this.settings
    return named && columns.length > fewColumns ? columns.filter(({ name }) => named.has(name)) : columns
  }

  /** Looks at the start of the files, or at all of them. */
  async survey(extent: 'sample' | 'all'): Promise<void> {
    let cells = 0
    for await (const batch of this.#batches(extent === 'all')) {
      this.#guess.observe(batch)
      // Opening a file costs as much as many cells.
      cells += Math.max(2000, recordCount(batch) * batch.names.length)
      if (extent === 'sample' && cells > sampleCells) return
    }
    this.#settle()
  }

  /** The rows for COPY. Afterwards, unless `isLoaded`, they have ended early: ask again, with the new columns. */
  async *copyText(columns: FileColumn[]): AsyncGenerator<string> {
    const { withMetadata, options } = this.settings
    const [loaded, wasSettled] = [this.loadedColumns(columns), this.settled]
    const wanted = loaded === columns ? undefined : new Set(loaded.map(({ name }) => name))
    // A hinted column that no file has had yet comes last, and moves once one has.
    const count = columns.length - this.#guess.absentHints().length
    const fits = (now: readonly Reading[]): boolean =>
      now.length === count && now.every(({ id }, at) => columns[at]?.reading.id === id)
    let [stands, held] = [true, '']
    this.rows = this.rescued = 0
    this.#unread.clear()
    for await (const batch of this.#batches(true)) {
      if (!wasSettled) this.#guess.observe(batch)
      stands &&= wasSettled || fits(this.#guess.readings())
      if (!stands) continue
      const onUnread = (reason: string): void =>
        void this.#unread.set(reason, this.#unread.get(reason) ?? batch.file.name)
      const failFast = options.mode === 'FAILFAST' && wasSettled
      const { text, rescued } = copyLines(batch, {
        columns: this.#guess.ofFile(columns, batch.file),
        wanted,
        isDropped: (name) => this.#guess.admission(name) === 'dropped',
        onUnread,
        withMetadata,
        failFast,
      })
      // A later value may yet show how these are to be read, so the error waits for the second reading.
      stands = rescued === 0 || options.mode !== 'FAILFAST'
      this.rows += recordCount(batch)
      this.rescued += rescued
      held += text
      if (held.length < chunkSize / 2) continue
      yield held
      held = ''
    }
    if (held) yield held
    this.#settle()
    this.isLoaded = wasSettled || (stands && fits(this.#guess.readings()) && this.#guess.isAsLoaded())
  }

  warnings(): string[] {
    const { remembered = [], options } = this.settings
    const ofFiles = [...this.#warnings]
    return [
      ...ofFiles.slice(0, 10),
      ...(ofFiles.length > 10 ? [`and ${plural(ofFiles.length - 10, 'more such warning')} about files`] : []),
      ...columnWarnings(this.columns(), remembered, options),
      ...(this.files.length > 0
        ? this.#guess.absentHints().map((name) => `schemaHints names "${name}", which no file has; it is NULL`)
        : []),
      ...[...this.#unread].map(([reason, file]) => `${file}: ${reason}`),
      ...(this.rescued > 0
        ? [
            `${plural(this.rescued, 'row')} of ${plural(this.rows, 'row')} had data rescued into ${rescuedColumnOf(options)}`,
          ]
        : []),
      ...(this.#dropped > 0 ? [`mode => 'DROPMALFORMED' left out ${plural(this.#dropped, 'record')}`] : []),
    ]
  }

  /** A declared type cannot fall back to text. */
  #settle(): void {
    this.#guess.finishFile()
    this.settled = true
    const column = this.columns().find(({ doubt, declared }) => doubt && declared)
    if (column)
      throw new SluiceError(
        'FILE_UNREADABLE',
        `the column "${column.name}" cannot be read as ${column.reading.type}: ${column.doubt}`,
      )
  }

  #wellFormed(batch: FileBatch): FileBatch {
    const records = batch.records.filter(({ fault }) => !fault?.malformed)
    this.#dropped += batch.records.length - records.length
    return { ...batch, records }
  }

  async *#batches(whole: boolean): AsyncGenerator<FileBatch> {
    const { options, onProgress, withChecksums, signal } = this.settings
    const { headings } = this.#guess
    const total = this.files.reduce((sum, file) => sum + file.size, 0)
    const onWarning = (message: string): void => void this.#warnings.add(message)
    const verbatim: ReadListener['verbatim'] = (names, file) =>
      folderColumns(file, options).length === 0 ? this.#guess.verbatim(names, file) : undefined
    let done = 0
    this.#dropped = 0
    for await (const file of prefetched(this.files)) {
      const hash = whole && withChecksums && file.tag === undefined ? createHash('sha1') : undefined
      let read = 0
      const onBytes = (bytes: Uint8Array): void => {
        hash?.update(bytes)
        read += bytes.length
        if (whole) onProgress(done + read, total)
      }
      signal?.throwIfAborted()
      for await (const batch of readBatches(file, options, { onBytes, onWarning, headings, verbatim })) {
        signal?.throwIfAborted()
        yield options.mode === 'DROPMALFORMED' ? this.#wellFormed(batch) : batch
      }
      done += file.size
      if (whole) onProgress(done, total)
      if (whole && withChecksums)
        this.checksums.set(file.name, hash && read === file.size ? hash.digest('hex') : await checksumOf(file))
    }
  }
}
