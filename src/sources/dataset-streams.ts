import { someOf } from '../definition/plural.js'
import { SluiceError } from '../definition/sluice-error.js'
import type { Flow, Node } from '../graph/graph.js'
import type { Sql } from '../sql/fragment.js'
import type { Reference } from '../sql/references.js'
import { passedOver, readLoadedFiles } from '../state/loaded-files.js'
import {
  forgetPositions,
  givenAway,
  readLastFlows,
  renameFlow,
  type StoredPosition,
  savePosition,
} from '../state/positions.js'
import { findPredecessors, positionGivenAway, queryDigest } from './flow-succession.js'
import type { SourceRead, SourceUse } from './source.js'
import type { Stream, StreamRead } from './stream.js'
import { historyLost, streamBroken } from './stream-errors.js'
import type { StreamSurvey } from './survey-streams.js'
import { streamsOf, surveyStreams } from './survey-streams.js'

const doneOnce = 'once'

const keyOf = ({ source }: StoredPosition): string => (source.startsWith('files') ? 'files' : source)

/** The streams of one dataset during one update: where each stands, what is new in it, and where it will stand. */
export class DatasetStreams {
  /** To run with the rows, so that the positions commit with them. */
  readonly records: Sql[] = []
  #storedAs: ReadonlyMap<string, string> = new Map()
  #streams: StreamSurvey['streams'] = new Map()
  #stored: readonly StoredPosition[] = []

  /** Unless it `continues`, the dataset is built from the start of its streams. */
  constructor(
    readonly use: Omit<SourceUse, 'number'>,
    readonly node: Node,
    readonly continues: boolean,
  ) {}

  /** Gives the flows that have to run. */
  async open(): Promise<Flow[]> {
    const { node, continues } = this
    const { snapshot, intent, warn } = this.use
    const pipeline = snapshot.graph.name
    const { streams, stored, renames } = await surveyStreams(snapshot, node)
    this.#streams = streams
    this.#stored = stored.filter(({ source }) => source !== givenAway)
    this.records.push(...renames)
    if (!continues) this.records.push(...forgetPositions(pipeline, node.filedAs))
    await this.#takeOverPositions(stored)
    for (const flow of node.flows) this.#checkSources(flow)
    if (!continues && intent.rebuilt.has(node.name) && !intent.force) await this.#checkHistory()
    if (!continues && node.flows.some(({ impliedStream }) => impliedStream))
      warn('its query says no STREAM, so the one table that it reads is read as a stream')
    const due = node.flows.filter((flow) => !(continues && flow.once && this.#positionsOf(flow.name).length > 0))
    for (const { name } of due.filter(({ once }) => once))
      this.records.push(savePosition(pipeline, node.filedAs, { flow: name, source: doneOnce, position: {} }))
    return due
  }

  /** The new position is among the read's records. */
  async read(flow: Flow, reference: Reference, number: number): Promise<SourceRead> {
    const { node, continues } = this
    const { snapshot, intent } = this.use
    const stream = this.#streams.get(reference) as Stream
    const isAlike = ({ key }: Stream): boolean => key === stream.key
    const source = (this.#streamsOf(flow).filter(isAlike).length > 1 && stream.longKey) || stream.key
    const before = this.#positionsOf(flow.name).find((each) => each.source === source)?.position
    if (continues && before?.broken)
      throw streamBroken(node.name, `the flow "${flow.name}" may have missed rows of ${source}: ${before.broken}`)
    const recorded = ({ position, stage, records = [], ...read }: StreamRead): SourceRead => ({
      ...read,
      records: [
        ...records,
        ...(position
          ? [
              savePosition(snapshot.graph.name, node.filedAs, {
                flow: flow.name,
                source,
                position: { ...position, query: queryDigest(flow) },
              }),
            ]
          : []),
      ],
      stage: stage && ((onBytes) => stage(onBytes).then(recorded)),
    })
    const read = await stream.read({
      ...this.use,
      number,
      flow,
      storedAs: this.#storedAs.get(flow.name) ?? flow.name,
      continues,
      position: continues ? before : undefined,
      abandoned: continues || !intent.rebuilt.has(node.name) ? undefined : before,
      stored: this.#stored,
      readers: node.flows.filter((each) => !each.once && this.#streamsOf(each).some(isAlike)).map(({ name }) => name),
      warned: this.#stored.some((each) => each.source === source && each.position.warned),
    })
    return recorded(read)
  }

  #positionsOf(flow: string): StoredPosition[] {
    return this.#stored.filter((stored) => stored.flow === (this.#storedAs.get(flow) ?? flow))
  }

  #streamsOf(flow: Flow): Stream[] {
    return streamsOf(this.use.snapshot.graph, [flow], this.#streams)
  }

  /** A flow that would start again on a source that has been read already would repeat its rows. */
  async #takeOverPositions(stored: readonly StoredPosition[]): Promise<void> {
    const { node } = this
    const { snapshot, warn } = this.use
    const pipeline = snapshot.graph.name
    const successors = new Map(
      stored.flatMap(({ flow, position: { successor } }) => (successor ? [[flow, successor]] : [])),
    )
    const anyRemoved = this.#stored.some(({ flow }) => !node.flows.some(({ name }) => name === flow))
    const lastDefined = anyRemoved ? await readLastFlows(snapshot.connection, pipeline, node.filedAs) : []
    this.#storedAs = findPredecessors(node.flows, { stored: this.#stored, successors, lastDefined }, (flow, former) =>
      this.#streamsOf(flow).some(({ key }) => key === keyOf(former)),
    )
    if (!this.continues) return
    for (const { name } of node.flows) {
      const [former, successor] = [this.#storedAs.get(name), successors.get(name)]
      if (!former && successor) throw positionGivenAway(node.name, name, successor)
      if (!former) continue
      this.records.push(...renameFlow(pipeline, node.filedAs, former, name))
      // The flow that is named for its dataset is renamed with it.
      const wasRenamed =
        node.filedAs !== node.name || node.options.renamedFrom !== undefined || former.endsWith(`.${name}`)
      if (wasRenamed && [node.name, node.bareName].includes(name)) continue
      warn(`the flow "${name}" goes on where "${former}" stopped, since it reads the same source`)
    }
  }

  #checkSources(flow: Flow): void {
    const { node } = this
    const sources = flow.once ? [doneOnce] : this.#streamsOf(flow).map(({ key }) => key)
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
    const { node } = this
    const { snapshot, warn } = this.use
    const kept = new Set(node.flows.map(({ name }) => this.#storedAs.get(name) ?? name))
    const removed = this.#stored.find(({ flow }) => !kept.has(flow))
    if (removed) throw historyLost(`the flow "${removed.flow}" has added rows, and is no longer defined`)
    for (const flow of node.flows) {
      const present = new Set<string>()
      for (const stream of this.#streamsOf(flow))
        for (const name of (await stream.files?.(warn)) ?? []) present.add(name)
      const id = {
        pipeline: snapshot.graph.name,
        dataset: node.filedAs,
        flow: this.#storedAs.get(flow.name) ?? flow.name,
      }
      const gone = (await readLoadedFiles(snapshot.connection, id)).filter(
        ({ path, checksum }) => checksum !== passedOver && !present.has(path),
      )
      if (gone.length > 0)
        throw historyLost(`files that were loaded are gone: ${someOf(gone.map(({ path }) => path).sort())}`)
    }
  }
}
