import { readAlias, readLateralAlias, seesPivot } from './read-alias.js'
import { readCall } from './read-call.js'
import { readPivot, readUnpivot } from './read-pivot.js'
import type { Reader } from './reader.js'
import type { Alias, JoinType, Table, TableOf, Values } from './tree.js'
import { operation, selectFrom, stringAt } from './tree.js'

const noAlias: Alias = { columns: [] }

/** A FROM clause. A comma binds more loosely than JOIN, and LATERAL VIEW applies to all before it. */
export function readFrom(reader: Reader, first?: Table): Table {
  let table = readJoins(reader, first)
  for (;;) {
    const join = { kind: 'join', at: reader.offset, alias: noAlias, left: table } as const
    if (reader.take(',')) table = { ...join, type: 'inner', right: readJoins(reader) }
    else if (reader.take('lateral', 'view')) {
      const type = reader.take('outer') ? 'left' : 'inner'
      const right = readFunction(reader, reader.offset, reader.dottedName())
      table = readJoins(reader, { ...join, type, right: { ...right, alias: readLateralAlias(reader) } })
    } else return table
  }
}

function readJoins(reader: Reader, first = readTable(reader)): Table {
  let left = first
  for (;;) {
    const at = reader.offset
    if (seesPivot(reader)) {
      left = reader.next().key === 'pivot' ? readPivot(reader, left, at) : readUnpivot(reader, left, at)
      continue
    }
    const natural = reader.take('natural')
    const type = readJoinType(reader)
    if (!type) return left
    const right = readTable(reader)
    const on = reader.take('on') ? reader.expression() : undefined
    const using = natural
      ? 'natural'
      : !on && reader.take('using')
        ? reader.bracketed(() => reader.name().toLowerCase())
        : undefined
    left = { kind: 'join', type, left, right, on, using, at, alias: noAlias }
  }
}

function readJoinType(reader: Reader): JoinType | undefined {
  if (reader.take('join') || reader.take('inner|cross', 'join')) return 'inner'
  if (reader.sees('left', 'semi|anti')) reader.next()
  if (!reader.sees('left|right|full|semi|anti')) return undefined
  const type = reader.next().key as JoinType
  reader.take('outer')
  reader.expect('join')
  return type
}

function readTable(reader: Reader): Table {
  const table = reader.deeper(() => readBare(reader))
  const before = readSample(reader)
  if (reader.sees('watermark') && reader.seesName(1))
    reader.refuse('WATERMARK', 'Aggregate without it: Sluice keeps every row, however late.')
  const alias = readAlias(reader)
  const sample = before + readSample(reader)
  if (reader.sees('watermark'))
    reader.refuse('WATERMARK', 'Aggregate without it: Sluice keeps every row, however late.')
  if (sample && table.kind !== 'named') reader.refuse('TABLESAMPLE of anything but a table')
  const named = { ...table, alias: alias.name || alias.columns.length > 0 ? alias : table.alias }
  return named.kind === 'named' ? { ...named, sample } : named
}

function readBare(reader: Reader): Table {
  const lateral = reader.take('lateral')
  if (reader.sees('only') && reader.seesName(1)) reader.next()
  const [at, alias] = [reader.offset, noAlias]
  if (reader.sees('values') && reader.seesQuery())
    return { kind: 'query', query: { kind: 'query', at, body: readValues(reader) }, lateral, at, alias }
  if (reader.sees('('))
    return reader.seesQuery(1)
      ? { kind: 'query', query: reader.inBrackets(() => reader.query()), lateral, at, alias }
      : { kind: 'nested', table: reader.inBrackets(() => readFrom(reader)), at, alias }
  const parts = reader.dottedName()
  if (!reader.sees('(')) return { kind: 'named', parts: parts.map((part) => part.toLowerCase()), sample: '', at, alias }
  const table = readFunction(reader, at, parts)
  return table.call.name === 'event_log' && !table.call.schema ? eventLog(reader, table) : table
}

function readFunction(reader: Reader, at: number, parts: string[]): TableOf<'function'> {
  if (/^read_(kafka|kinesis|pubsub|pulsar|state_metadata|statestore)$/i.test(parts.join('.')))
    reader.refuse(
      `${parts[0]} (${/kafka/i.test(parts.join()) ? 'Kafka' : 'message streams'})`,
      'Land the messages in a table or in files, and stream those.',
      at,
    )
  const call = readCall(reader, parts, at)
  if (call.kind !== 'call') return reader.fail('a table')
  const [inner] = call.args
  if (inner?.kind === 'call' && /^read_(?!files)/.test(inner.name) && call.name === 'stream')
    reader.refuse(
      `${inner.name} (${inner.name === 'read_kafka' ? 'Kafka' : 'message streams'})`,
      'Land the messages in a table or in files, and stream those.',
      inner.at,
    )
  return { kind: 'function', call, ordinality: reader.take('with', 'ordinality'), at, alias: noAlias }
}

function eventLog(reader: Reader, { call: { args }, at }: TableOf<'function'>): Table {
  const [pipeline] = args
  if (args.length !== 1 || pipeline?.kind !== 'string')
    return reader.refuse('this form of event_log', `Give it the pipeline's name: event_log('shop').`, at)
  const log: Table = { kind: 'named', parts: ['sluice', 'event_log'], sample: '', at, alias: noAlias }
  const name = operation('->>', at, { kind: 'name', parts: ['origin'], at, args: [] }, stringAt('pipeline_name', at))
  return {
    kind: 'query',
    query: selectFrom(log, operation('=', at, name, pipeline)),
    lateral: false,
    at,
    alias: { name: 'event_log', columns: [] },
  }
}

export function readValues(reader: Reader): Values {
  const at = reader.next().start
  const rows = reader.list(() => {
    const row = reader.expression()
    return row.kind === 'call' && row.name === 'struct' ? row.args : [row]
  })
  return { kind: 'values', rows, at }
}

function readSample(reader: Reader): string {
  if (!reader.take('tablesample')) return ''
  const number = (): string => (reader.token()?.kind === 'number' ? reader.next().text : reader.fail('a number'))
  const method = reader.sees('system|bernoulli') ? reader.next().key : undefined
  const share = reader.inBrackets(() => {
    const digits = number()
    return method || reader.take('percent')
      ? digits
      : reader.refuse('this form of TABLESAMPLE', 'Give it a PERCENT, or use LIMIT.')
  })
  return ` tablesample ${method ?? 'bernoulli'} (${share})${reader.take('repeatable') ? ` repeatable (${reader.inBrackets(number)})` : ''}`
}
