import type { DatasetKind } from '../../definition/dataset.js'
import type { Origin } from '../../definition/origin.js'
import type { SluiceError } from '../../definition/sluice-error.js'
import type { SqlSlice } from '../../definition/sql-slice.js'
import { readAutoCdc } from './auto-cdc.js'
import type { Cursor } from './cursor.js'
import { noting } from './findings.js'
import { type Draft, type Generated, readTableBody } from './table-body.js'

export interface Named {
  readonly name: string
  readonly schema?: string
}

export interface Declaration extends Named {
  readonly kind: DatasetKind
  readonly origin: Origin
  readonly draft: Draft
  readonly generated: readonly Generated[]
}

export interface WrittenFlow {
  readonly name?: string
  readonly once: boolean
  readonly query: SqlSlice
  /** The options of an AUTO CDC flow. */
  readonly changes?: Draft
}

/** A flow into a table which may be declared later, or in another file. */
export interface Addition {
  readonly target: Named
  /** Absent where it could not be read. */
  readonly flow?: WrittenFlow
  readonly missing: SluiceError
  readonly conflict: SluiceError
}

export interface Statement {
  readonly declaration?: Declaration
  readonly addition?: Addition
  readonly usedSchema?: string
}

const kinds = {
  'streaming table': 'streaming_table',
  'streaming live table': 'streaming_table',
  'incremental live table': 'streaming_table',
  'materialized view': 'materialized_view',
  'live table': 'materialized_view',
  view: 'view',
  'live view': 'view',
  'streaming view': 'view',
  'streaming live view': 'view',
  'incremental live view': 'view',
  check: 'check',
} as const

/** Once a statement has named its dataset, a mistake is noted and the name is given all the same. */
export function readStatement(cursor: Cursor): Statement {
  const { origin } = cursor
  if (cursor.accept('use')) {
    const isCatalog = cursor.accept('catalog', 'schema', 'database') === 'catalog'
    const name = cursor.rest()[0]?.kind === 'string' ? cursor.text() : cursor.plainName()
    cursor.expectEnd()
    return isCatalog ? {} : { usedSchema: name }
  }
  if (cursor.sees('apply changes') || cursor.sees('auto cdc')) return { addition: readFlow(cursor) }
  cursor.refuse('insert', 'alter', 'drop', 'grant', 'merge', 'select', 'refresh')
  cursor.expect('create')
  cursor.accept('or refresh', 'or replace')
  if (cursor.accept('flow')) {
    const name = cursor.plainName()
    if (cursor.accept('comment')) cursor.text(true)
    cursor.expect('as')
    return { addition: readFlow(cursor, name) }
  }
  const draft: Draft = cursor.accept('temporary', 'private', 'temp') ? { private: true } : {}
  const other = ['table', 'function', 'sink', 'schema', 'database', 'widget'].find((word) => cursor.sees(word))
  if (other)
    throw cursor.error(
      'UNSUPPORTED',
      `CREATE ${other.toUpperCase()} is not supported`,
      'docs/lakeflow.md lists what is.',
    )
  const phrase = cursor.accept(...(Object.keys(kinds) as (keyof typeof kinds)[]))
  if (!phrase) throw cursor.expected('STREAMING TABLE, MATERIALIZED VIEW, VIEW, CHECK or FLOW')
  cursor.accept('if not exists')
  const head = {
    ...datasetName(cursor),
    kind: kinds[phrase],
    draft,
    origin: { ...origin, usedSchema: cursor.file.slice.schema },
  }
  return (
    (cursor.file.cut ? undefined : noting(cursor.file.findings, () => readDataset(cursor, head))) ?? {
      declaration: { ...head, origin: { ...origin, unread: true }, generated: [] },
    }
  )
}

function datasetName(cursor: Cursor): Named {
  const [name = '', schema] = cursor.name().reverse()
  return { name, schema: schema === undefined || schema === 'live' ? cursor.file.slice.schema : schema }
}

function readDataset(cursor: Cursor, head: Omit<Declaration, 'generated'>): Statement {
  const declaration = { ...head, generated: readTableBody(cursor, head.draft) }
  if (head.kind === 'streaming_table' && cursor.done) return { declaration }
  if (head.kind === 'streaming_table' && cursor.accept('flow'))
    return { declaration, addition: readFlow(cursor, undefined, head) }
  if (!['select', 'with', '(', 'values'].some((word) => cursor.sees(word))) cursor.expect('as')
  head.draft.query = readQuery(cursor)
  return { declaration }
}

function readQuery(cursor: Cursor): SqlSlice {
  const query = cursor.sqlUntil('a query', 'create')
  cursor.expectEnd()
  return query
}

/** In a table's own FLOW clause, `into` is that table. */
function readFlow(cursor: Cursor, name?: string, into?: Named): Addition {
  const appends = cursor.expect('auto cdc', 'apply changes', 'insert') === 'insert'
  const early = cursor.accept('once')
  if (!into) cursor.expect('into')
  const once = (early ?? cursor.accept('once')) !== undefined
  const conflict = cursor.error(
    'UNSUPPORTED',
    'the flows of one table must all append, or all apply changes with the same clauses',
  )
  const missing = cursor.error(
    'UNKNOWN_DATASET',
    'this is not a streaming table of these files',
    'Declare it with CREATE OR REFRESH STREAMING TABLE.',
  )
  const target = into ?? datasetName(cursor)
  if (cursor.file.cut) return { target, missing, conflict }
  const flow = noting(cursor.file.findings, (): WrittenFlow => {
    if (appends) {
      cursor.expect('by name')
      cursor.refuse('replace where', 'replace using')
      return { name, once, query: readQuery(cursor) }
    }
    const { query, options } = readAutoCdc(cursor)
    return { name, once, query, changes: options }
  })
  return { target, flow, missing, conflict }
}
