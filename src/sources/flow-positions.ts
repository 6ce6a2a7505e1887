import { SluiceError } from '../definition/sluice-error.js'
import { datasetOf } from '../graph/dataset-of.js'
import type { Flow, Node } from '../graph/graph.js'
import { leafStreams } from '../graph/streams.js'
import type { Existing } from '../plan/plan-input.js'
import type { Readable } from '../sql/bind.js'
import type { Sql } from '../sql/fragment.js'
import type { ParsedSql } from '../sql/parsed-sql.js'
import type { Reference } from '../sql/references.js'
import { forgetPositions, renameFlow, type StoredPosition, savePosition } from '../state/positions.js'
import type { Work } from '../update/work.js'
import { captureStream } from './capture/capture-stream.js'
import { cursorStream } from './cursor-stream.js'
import { datasetSource, outsideReadable, readableOf, stateOf } from './dataset/dataset-source.js'
import { datasetStream } from './dataset/dataset-stream.js'
import { fileStream, loadedFiles, someOf } from './files/file-stream.js'
import { listTarget } from './files/files-source.js'
import { historyLost, type StreamKind, streamBroken } from './find-source.js'
import type { Source } from './source.js'
import type { StreamRead, StreamUse } from './stream.js'
import { captureOf, surveyStreams } from './survey-streams.js'

const doneOnce = 'once'

/** The streams of one dataset during one update: where each stands, what is new in it, and where it will stand. */
export class DatasetStreams {
  /** To run with the rows, so that the positions commit with them. */
  readonly records: Sql[] = []
  readonly #storedAs = new Map<string, string>()
  #kinds: ReadonlyMap<Reference, StreamKind> = new Map()
  #stored: readonly StoredPosition[] = []

  readonly continues: boolean

  /** Without a `kept` table, the dataset is built from the start of its streams. */
  constructor(
    readonly work: Work,
    readonly node: Node,
    readonly kept: Existing | undefined,
  ) {
    this.continues = kept !== undefined
  }

  /** Gives the flows that have to run. */
  async open(): Promise<Flow[]> {
    const { work, node } = this
    const { kinds, stored, renames } = await surveyStreams(work, node)
    this.#kinds = kinds
    this.#stored = stored
    this.records.push(...renames)
    if (!this.continues) this.records.push(...forgetPositions(work.graph.name, node.name))
    for (const flow of node.flows) this.#findPositions(flow)
    if (!this.continues && work.rebuilt.has(node.name) && !work.force) await this.#checkHistory()
    if (!this.continues && node.flows.some(({ impliedStream }) => impliedStream))
      work.warn(node, 'its query says no STREAM, so the one table that it reads is read as a stream')
    const due = node.flows.filter((flow) => !(this.continues && flow.once && this.#positionsOf(flow.name).length > 0))
    for (const { name } of due.filter(({ once }) => once))
      this.records.push(savePosition(work.graph.name, node.name, { flow: name, source: doneOnce, position: {} }))
    return due
  }

  async read(flow: Flow, parsed: ParsedSql, reference: Reference, number: number): Promise<Source> {
    const { work, node, continues } = this
    const stream = this.#kinds.get(reference) as StreamKind
    const several = this.#streamsOf(flow).filter(({ kind }) => kind === 'files').length > 1
    const source = stream.kind === 'files' && several ? `files ${stream.target.path}` : stream.source
    const stored = this.#positionsOf(flow.name).find((each) => each.source === source)?.position
    const storedAs = this.#storedAs.get(flow.name) ?? flow.name
    const use = {
      work,
      node,
      flow: flow.name,
      storedAs,
      number,
      warned: this.#stored.some((each) => each.source === source && each.position.warned),
      position: continues ? stored : undefined,
      abandoned: continues || !work.rebuilt.has(node.name) ? undefined : stored,
    }
    const outside = reference.target.kind === 'table' ? outsideReadable(work, reference.target) : undefined
    if (flow.once && stream.kind === 'capture') return { readable: outside }
    if (use.position?.broken)
      throw streamBroken(node.name, `the flow "${flow.name}" may have missed rows of ${source}: ${use.position.broken}`)
    const read = await this.#read(use, stream, parsed, reference, outside)
    this.records.push(
      ...(read.source.records ?? []),
      savePosition(work.graph.name, node.name, { flow: flow.name, source, position: read.position }),
    )
    return read.source
  }

  #read(
    use: StreamUse,
    stream: StreamKind,
    parsed: ParsedSql,
    reference: Reference,
    outside: Readable | undefined,
  ): Promise<StreamRead> {
    const { work } = this
    if (stream.kind === 'files') return fileStream(use, stream.target, parsed.mentions.has('_metadata'), this.continues)
    if (stream.kind === 'capture') {
      const readers = this.node.flows.filter(
        (flow) => !flow.once && this.#streamsOf(flow).some(({ source }) => source === stream.source),
      )
      return captureStream(use, captureOf(work.graph, this.node, stream, this.#stored), {
        visible: outside?.visible,
        needs: (column) =>
          parsed.readsWholeRows || parsed.mentions.has(column) || parsed.mentions.has(column.toLowerCase()),
        readers: readers.map(({ name }) => name),
      })
    }
    const own = datasetOf(work.graph, reference)
    if (stream.kind === 'cursor')
      return cursorStream(use, stream, own ? datasetSource(work, own) : { readable: outside as Readable })
    const state = own ? stateOf(work, own) : (stream.elsewhere as NonNullable<typeof stream.elsewhere>)
    return datasetStream(
      use,
      state,
      stream.part,
      own ? datasetSource(work, own) : { readable: readableOf(state.layout, stream.part) },
    )
  }

  #positionsOf(flow: string): StoredPosition[] {
    return this.#stored.filter((stored) => stored.flow === (this.#storedAs.get(flow) ?? flow))
  }

  #streamsOf({ query }: Flow): StreamKind[] {
    return leafStreams(this.work.graph, query).flatMap((reference) => this.#kinds.get(reference) ?? [])
  }

  /** A flow that would start again on a source that has been read already would repeat its rows. */
  #findPositions(flow: Flow): void {
    const { work, node } = this
    const sources = flow.once ? [doneOnce] : this.#streamsOf(flow).map(({ source }) => source)
    const keyOf = ({ source }: StoredPosition): string => (source.startsWith('files') ? 'files' : source)
    const taken = new Set([...node.flows.map(({ name }) => name), ...this.#storedAs.values()])
    const former = this.#stored.find(
      (stored) => !taken.has(stored.flow) && !flow.once && sources.includes(keyOf(stored)),
    )
    if (former && this.#positionsOf(flow.name).length === 0) {
      this.#storedAs.set(flow.name, former.flow)
      this.records.push(...renameFlow(work.graph.name, node.name, former.flow, flow.name))
      if (this.continues)
        work.warn(
          node,
          `the flow "${flow.name}" goes on where "${former.flow}" stopped, since it reads the same source`,
        )
    }
    const before = this.#positionsOf(flow.name).map(keyOf)
    const [left, joined] = [
      before.find((source) => !sources.includes(source)),
      sources.find((source) => !before.includes(source)),
    ]
    if (this.continues && !flow.once && left && joined) {
      const hint = `To add the new source's rows to those that are there, give the flow a new name. To replace them, use --full-refresh ${node.name}.`
      throw new SluiceError(
        'INCOMPATIBLE_CHANGE',
        `the flow "${flow.name}" has read ${left}, and now reads ${joined}`,
        { hint },
      )
    }
  }

  async #checkHistory(): Promise<void> {
    const { work, node } = this
    const kept = new Set(node.flows.map(({ name }) => this.#storedAs.get(name) ?? name))
    const removed = this.#stored.find(({ flow }) => !kept.has(flow))
    if (removed) throw historyLost(`the flow "${removed.flow}" has added rows, and is no longer defined`)
    for (const flow of node.flows) {
      const present = new Set<string>()
      for (const stream of this.#streamsOf(flow)) {
        for (const { name } of stream.kind === 'files' ? await listTarget(work, { node, target: stream.target }) : [])
          present.add(name)
      }
      const gone = (await loadedFiles({ work, node, storedAs: this.#storedAs.get(flow.name) ?? flow.name })).filter(
        ({ path }) => !present.has(path),
      )
      if (gone.length > 0)
        throw historyLost(`files that were loaded are gone: ${someOf(gone.map(({ path }) => path).sort())}`)
    }
  }
}
