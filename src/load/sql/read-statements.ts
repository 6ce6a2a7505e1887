import type { Dataset, DatasetKind } from '../../definition/dataset.js'
import { frozenCopy } from '../../definition/frozen-copy.js'
import type { Origin } from '../../definition/origin.js'
import { Problems } from '../../definition/problems.js'
import type { SluiceError } from '../../definition/sluice-error.js'
import type { Cursor } from './cursor.js'
import { type FileSettings, splitFile } from './split-file.js'
import { type Draft, readTableBody } from './table-body.js'

interface Declared {
  kind: DatasetKind
  readonly name: string
  readonly origin: Origin
  readonly draft: Draft
}

/** A statement that adds to a table which may be declared later, or in another file. */
interface Addition {
  readonly target: string
  readonly apply: (table: Declared) => void
  readonly missing: SluiceError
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
} as const

/** The datasets that some `.sql` files declare, and the schema that their names state, if any. */
export function readStatements(
  files: readonly { path: string; content: string }[],
  settings: FileSettings,
): { datasets: Dataset[]; schema?: string } {
  const problems = new Problems()
  const declared: Declared[] = []
  const additions: Addition[] = []
  let schema: string | undefined

  function datasetName(cursor: Cursor): string {
    const [name = '', stated] = cursor.name().reverse()
    if (stated === undefined || stated === 'live') return name
    if (stated !== (schema ?? stated))
      throw cursor.error(
        'UNSUPPORTED',
        `a pipeline has one schema, and this one names "${schema}" and "${stated}"`,
        'Make a pipeline for each schema.',
      )
    schema = stated
    return name
  }

  function addTo(cursor: Cursor, read: () => Addition['apply']): void {
    const missing = cursor.error(
      'UNKNOWN_DATASET',
      'this is not a streaming table of these files',
      'Declare it with CREATE OR REFRESH STREAMING TABLE.',
    )
    additions.push({ target: datasetName(cursor), missing, apply: read() })
  }

  function readFlow(cursor: Cursor): void {
    const name = cursor.plainName()
    if (cursor.accept('comment')) cursor.text()
    cursor.expect('as')
    const once = cursor.expect('insert once into', 'insert into once', 'insert into') !== 'insert into'
    addTo(cursor, () => {
      cursor.expect('by name')
      const flow = { name, once, query: cursor.sqlUntil('a query') }
      return ({ draft }) => {
        draft.flows = [...((draft.flows as unknown[] | undefined) ?? []), flow]
      }
    })
  }

  function readStatement(cursor: Cursor, set: (name: string, value: string) => void): void {
    const { origin } = cursor
    if (cursor.accept('set')) {
      const name = cursor.name(true).join('.')
      cursor.expect('=')
      set(name, cursor.value())
      cursor.expectEnd()
      return
    }
    cursor.refuse(
      'use',
      'insert',
      'alter',
      'drop',
      'grant',
      'merge',
      'select',
      'create table',
      'create function',
      'create sink',
    )
    cursor.expect('create')
    cursor.accept('or refresh', 'or replace')
    if (cursor.accept('flow')) {
      readFlow(cursor)
      return
    }
    const draft: Draft = cursor.accept('temporary', 'private', 'temp') ? { private: true } : {}
    const phrase = cursor.accept(...(Object.keys(kinds) as (keyof typeof kinds)[]))
    if (!phrase) throw cursor.expected('STREAMING TABLE, MATERIALIZED VIEW, VIEW or FLOW')
    cursor.accept('if not exists')
    const name = datasetName(cursor)
    readTableBody(cursor, draft)
    if (!cursor.done || kinds[phrase] !== 'streaming_table') {
      cursor.expect('as')
      draft.query = cursor.sqlUntil('a query', 'create')
      cursor.expectEnd()
    }
    declared.push({ kind: kinds[phrase], name, origin, draft })
  }

  for (const { path, content } of files) {
    const file = problems.attempt(() => splitFile(path, content, settings))
    for (const cursor of file?.statements ?? []) problems.attempt(() => readStatement(cursor, file?.set ?? (() => {})))
  }
  problems.throwIfAny()
  for (const { target, apply, missing } of additions) {
    const table = declared.find(({ name, kind }) => name === target && kind !== 'view' && kind !== 'materialized_view')
    if (table) problems.attempt(() => apply(table))
    else problems.add(missing)
  }
  problems.throwIfAny()
  return {
    datasets: declared.map(({ draft, ...dataset }) => frozenCopy({ ...dataset, options: draft }) as Dataset),
    schema,
  }
}
