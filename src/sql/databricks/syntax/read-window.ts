import type { Reader } from './reader.js'
import type { Frame, SortKey, Window } from './tree.js'

/** Spark sorts NULL as the lowest value. */
export function readSortKeys(reader: Reader): SortKey[] {
  return reader.list(() => {
    const value = reader.expression()
    const descending = reader.take('desc') || (reader.take('asc') && false)
    const nullsFirst = reader.sees('nulls', 'first|last')
      ? reader.take('nulls') && reader.next().key === 'first'
      : !descending
    return { value, descending, nullsFirst }
  })
}

export function readWindow(reader: Reader): Window {
  if (!reader.sees('(')) return { base: reader.name().toLowerCase(), partitionBy: [], orderBy: [] }
  return reader.inBrackets(() => {
    const named = reader.seesName() && !reader.sees('partition|distribute|order|sort|rows|range|groups')
    const base = named ? reader.name().toLowerCase() : undefined
    const partitionBy = reader.take('partition|distribute', 'by') ? reader.list(() => reader.expression()) : []
    const orderBy = reader.take('order|sort', 'by') ? readSortKeys(reader) : []
    return { base, partitionBy, orderBy, frame: reader.sees('rows|range|groups') ? readFrame(reader) : undefined }
  })
}

function readFrame(reader: Reader): Frame {
  const unit = reader.next().key
  const bound = (): Frame['bounds'][number] => {
    if (reader.take('current', 'row')) return { words: 'current row' }
    const offset = reader.take('unbounded') ? undefined : reader.grammar.operand(reader)
    const direction = reader.key()
    reader.expect('preceding|following')
    return { offset, words: offset ? direction : `unbounded ${direction}` }
  }
  const between = reader.take('between')
  const first = bound()
  if (between) reader.expect('and')
  const bounds = [first, between ? bound() : { words: 'current row' }]
  let exclusion = ''
  while (reader.sees('exclude|current|row|group|ties|no|others')) exclusion += ` ${reader.next().key}`
  return { unit, bounds, exclusion }
}
