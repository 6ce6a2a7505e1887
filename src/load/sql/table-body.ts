import type { DatasetOptions } from '../../definition/dataset.js'
import type { actionOfOption } from '../../definition/rule.js'
import type { SluiceError } from '../../definition/sluice-error.js'
import type { ComputedColumn } from '../../definition/sql-slice.js'
import { ident } from '../../sql/fragment.js'
import type { Cursor } from './cursor.js'

type RuleOption = keyof typeof actionOfOption

/** A dataset's options while its statements are being read. */
export type Draft = { -readonly [Name in keyof DatasetOptions]?: unknown } & Record<string, unknown>

const violations = {
  'drop row': 'expectOrDrop',
  'fail update': 'expectOrFail',
  'quarantine row': 'expectOrQuarantine',
} as const
const afterType = [
  ',',
  'comment',
  'not null',
  'null',
  'primary key',
  'constraint',
  'generated',
  'default',
  'mask',
  'references',
  'foreign key',
  'renamed from',
]
const clauses = [
  'comment',
  'tblproperties',
  'partitioned by',
  'cluster by auto',
  'cluster by none',
  'cluster by',
  'using delta',
  'location',
  'default collation utf8_binary',
  'refresh policy',
  'renamed from',
] as const
const refusedClauses = ['schedule', 'trigger', 'with row filter', 'row filter', 'default collation']
const keyOptions = ['rely', 'norely', 'not enforced', 'deferrable', 'initially deferred', 'enable novalidate']

/** A column with GENERATED ALWAYS AS. */
export interface Generated extends ComputedColumn {
  /** For an identity: why a table that keeps its rows cannot have it. */
  readonly refusal?: SluiceError
}

/** All between a dataset's name and its AS. */
export function readTableBody(cursor: Cursor, draft: Draft): Generated[] {
  const generated: Generated[] = []
  if (cursor.accept('renamed from')) draft.renamedFrom = cursor.name()
  if (cursor.sees('(')) {
    const inside = cursor.bracketed()
    while (!inside.done) {
      readElement(inside, draft, generated)
      // Lakeflow lets the comma before a constraint be left out.
      if (!inside.accept(',') && !inside.sees('constraint')) inside.expectEnd()
    }
  }
  for (;;) {
    if (cursor.sees('location')) cursor.notice('LOCATION is ignored, since the table is stored in PostgreSQL')
    const clause = cursor.accept(...clauses)
    if (!clause && !cursor.passOver(refusedClauses, [...clauses, ...refusedClauses, 'as', 'select', 'flow']))
      return generated
    if (clause === 'location') cursor.text()
    if (clause === 'renamed from') draft.renamedFrom = cursor.name()
    if (clause === 'comment') draft.comment = cursor.text(true)
    if (clause === 'partitioned by') draft.partitionBy = cursor.names()
    if (clause === 'cluster by') draft.indexes = [cursor.names()]
    if (clause === 'refresh policy')
      draft.refresh = cursor.expect('auto', 'incremental strict', 'incremental', 'full').split(' ').at(-1)
    if (clause === 'tblproperties') readProperties(cursor.bracketed(), draft)
  }
}

function readProperties(cursor: Cursor, draft: Draft): void {
  const entries: [string, string][] = []
  cursor.each(() => {
    const key = cursor.value()
    cursor.accept('=')
    entries.push([key, cursor.value()])
  })
  draft.properties = Object.fromEntries(entries)
  if (entries.some(([key, value]) => key === 'pipelines.reset.allowed' && value.toLowerCase() === 'false'))
    draft.resetAllowed = false
  for (const [key, value] of entries)
    if (key === 'sluice.publish' || key === 'sluice.distributeBy') draft[key.slice('sluice.'.length)] = value
}

function readElement(cursor: Cursor, draft: Draft, generated: Generated[]): void {
  const name = cursor.accept('constraint') ? cursor.plainName(true) : undefined
  if (cursor.accept('primary key')) draft.primaryKey = cursor.names()
  // Databricks does not enforce a foreign key either.
  else if (cursor.accept('foreign key')) cursor.sqlUntil('its columns', ',', 'constraint')
  else if (name !== undefined) readExpectation(cursor, name, draft)
  else readColumn(cursor, draft, generated)
  while (cursor.accept(...keyOptions));
}

function readExpectation(cursor: Cursor, name: string, draft: Draft): void {
  cursor.expect('expect')
  const check = cursor.bracketed().sqlUntil('a condition')
  const option = cursor.accept('on violation')
    ? violations[cursor.expect('drop row', 'fail update', 'quarantine row')]
    : 'expect'
  const amount = cursor.accept('fail above') ? cursor.number() : undefined
  const failAbove =
    amount !== undefined && ['percent', '%'].includes(cursor.expect('percent', '%', 'rows', 'row'))
      ? `${amount}%`
      : amount
  addRule(draft, option, name, { check, failAbove })
}

function addRule(draft: Draft, option: RuleOption, name: string, rule: unknown): void {
  draft[option] = [...((draft[option] as unknown[] | undefined) ?? []), { [name]: rule }]
}

function readColumn(cursor: Cursor, draft: Draft, generated: Generated[]): void {
  const name = cursor.plainName()
  const column: { type?: string; comment?: string; renamedFrom?: string } = {}
  if (!cursor.done && !afterType.some((phrase) => cursor.sees(phrase))) {
    const { content, start, end } = cursor.sqlUntil('a type', ...afterType)
    column.type = content.slice(start, end)
  }
  for (;;) {
    if (cursor.passOver(['default', 'mask'], afterType)) continue
    if (namesKey(cursor.copy())) cursor.until('a constraint', 'primary key', 'foreign key', 'references')
    if (cursor.sees('generated')) generated.push(readGenerated(cursor, name))
    const clause = cursor.accept(
      'comment',
      'not null',
      'null',
      'primary key',
      'renamed from',
      'foreign key references',
      'references',
      ...keyOptions,
    )
    if (!clause) break
    if (clause.endsWith('references')) cursor.sqlUntil('a table', ...afterType)
    if (clause === 'renamed from') column.renamedFrom = cursor.plainName()
    if (clause === 'comment') column.comment = cursor.text(true)
    if (clause === 'primary key') draft.primaryKey = [name]
    // Backticks are a name in either dialect.
    if (clause === 'not null')
      addRule(
        draft,
        'expectOrFail',
        `${name}_not_null`,
        `${ident(name).text === name ? name : `\`${name.replaceAll('`', '``')}\``} is not null`,
      )
  }
  draft.columns = { ...(draft.columns as object | undefined), [name]: column }
}

/** Whether CONSTRAINT starts a key of the column before it. */
function namesKey(ahead: Cursor): boolean {
  if (!ahead.accept('constraint')) return false
  ahead.plainName()
  return ahead.accept('primary key', 'foreign key', 'references') !== undefined && !ahead.sees('(')
}

function readGenerated(cursor: Cursor, name: string): Generated {
  const refusal = cursor.error(
    'UNSUPPORTED',
    'GENERATED AS IDENTITY is not supported in a streaming table',
    'Make the key from the row itself, as with md5().',
  )
  cursor.expect('generated always as', 'generated by default as')
  if (!cursor.accept('identity')) return { name, expression: cursor.bracketed().sqlUntil('an expression') }
  const inside = cursor.sees('(') ? cursor.bracketed() : undefined
  const [start, step] = ['start with', 'increment by'].map((phrase) => (inside?.accept(phrase) ? inside.number() : 1))
  inside?.expectEnd()
  return { name, expression: `${start} + (row_number() over (order by true) - 1) * ${step}`, refusal }
}
