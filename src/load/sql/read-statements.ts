import type { Dataset, DatasetKind } from '../../definition/dataset.js'
import { frozenCopy } from '../../definition/frozen-copy.js'
import type { Origin } from '../../definition/origin.js'
import { Problems } from '../../definition/problems.js'
import type { SluiceError } from '../../definition/sluice-error.js'
import { readAutoCdc, signatureOf } from './auto-cdc.js'
import type { Cursor } from './cursor.js'
import { type FileSettings, splitFile } from './split-file.js'
import { type Draft, readTableBody } from './table-body.js'

interface Declared {
  kind: DatasetKind
  readonly name: string
  readonly schema?: string
  readonly origin: Origin
  readonly draft: Draft
  /** How its flows apply changes, if they do. */
  changes?: string
}

type Named = Pick<Declared, 'name' | 'schema'>

/** A statement that adds to a table which may be declared later, or in another file. */
interface Addition {
  readonly target: Named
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
  check: 'check',
} as const

/** The datasets that some `.sql` files declare, and the schema that their names state, if that is just one. */
export function readStatements(
  files: readonly { path: string; content: string }[],
  settings: FileSettings,
): { datasets: Dataset[]; schema?: string } {
  const problems = new Problems()
  const declared: Declared[] = []
  const additions: Addition[] = []
  const schemas = new Set<string>()

  function datasetName(cursor: Cursor): Named {
    const [name = '', schema] = cursor.name().reverse()
    if (schema === undefined || schema === 'live') return { name }
    schemas.add(schema)
    return { name, schema }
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
    const changes = cursor.accept('auto cdc once into', 'auto cdc into', 'apply changes into')
    if (changes) {
      readChanges(cursor, name, changes === 'auto cdc once into')
      return
    }
    const conflict = conflictAt(cursor)
    const once = cursor.expect('insert once into', 'insert into once', 'insert into') !== 'insert into'
    addTo(cursor, () => {
      cursor.expect('by name')
      const flow = { name, once, query: cursor.sqlUntil('a query') }
      return (table) => addFlow(table, flow, undefined, conflict)
    })
  }

  function readChanges(cursor: Cursor, name: string | undefined, once: boolean): void {
    const conflict = conflictAt(cursor)
    addTo(cursor, () => {
      const { query, options } = readAutoCdc(cursor)
      return (table) => addFlow(table, { name: name ?? table.name, once, query }, options, conflict)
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
    if (cursor.accept('apply changes into', 'auto cdc into')) {
      readChanges(cursor, undefined, false)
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
    if (!phrase) throw cursor.expected('STREAMING TABLE, MATERIALIZED VIEW, VIEW, CHECK or FLOW')
    cursor.accept('if not exists')
    const named = datasetName(cursor)
    readTableBody(cursor, draft)
    if (!cursor.done || kinds[phrase] !== 'streaming_table') {
      cursor.expect('as')
      draft.query = cursor.sqlUntil('a query', 'create')
      cursor.expectEnd()
    }
    declared.push({ kind: kinds[phrase], ...named, origin, draft })
  }

  for (const { path, content } of files) {
    const file = problems.attempt(() => splitFile(path, content, settings))
    for (const cursor of file?.statements ?? []) problems.attempt(() => readStatement(cursor, file?.set ?? (() => {})))
  }
  problems.throwIfAny()
  for (const { target, apply, missing } of additions) {
    const table = targetAmong(declared, target, schemas.size > 1)
    if (table) problems.attempt(() => apply(table))
    else problems.add(missing)
  }
  problems.throwIfAny()
  const several = schemas.size > 1
  const datasets = declared.map(({ draft, schema, changes: _, ...dataset }) => {
    const former = draft.renamedFrom as string[] | undefined
    const renamedFrom = former && (several && former[0] !== 'live' ? former.slice(-2).join('.') : former.at(-1))
    const placed = several && schema !== undefined && dataset.kind !== 'check'
    return frozenCopy({
      ...dataset,
      options: { ...draft, ...(placed && { schema }), ...(renamedFrom && { renamedFrom }) },
    })
  })
  return { datasets: datasets as Dataset[], schema: several ? undefined : [...schemas][0] }
}

/** A bare name also finds the one table of that name in any schema. */
function targetAmong(declared: readonly Declared[], { name, schema }: Named, several: boolean): Declared | undefined {
  const found = declared.filter((each) => each.name === name && ['streaming_table', 'cdc_table'].includes(each.kind))
  const exact = found.find((each) => !several || each.schema === schema)
  return exact ?? (found.length === 1 && !(schema && found[0]?.schema) ? found[0] : undefined)
}

function conflictAt(cursor: Cursor): SluiceError {
  return cursor.error(
    'UNSUPPORTED',
    'the flows of one table must all append, or all apply changes with the same clauses',
  )
}

/** `changes` are the options of an AUTO CDC flow. */
function addFlow(table: Declared, flow: object, changes: Draft | undefined, conflict: SluiceError): void {
  const { draft } = table
  const signature = changes && signatureOf(changes)
  if ((draft.flows || draft.query) && table.changes !== signature) throw conflict
  Object.assign(draft, changes, { flows: [...((draft.flows as unknown[] | undefined) ?? []), flow] })
  if (changes) Object.assign(table, { kind: 'cdc_table', changes: signature })
}
