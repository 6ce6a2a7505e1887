import type { DatasetOptions } from '../../definition/dataset.js'
import type { actionOfOption } from '../../definition/rule.js'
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
  'renamed from',
]

/** All between a dataset's name and its AS. */
export function readTableBody(cursor: Cursor, draft: Draft): void {
  if (cursor.accept('renamed from')) draft.renamedFrom = cursor.name()
  if (cursor.sees('(')) {
    const inside = cursor.bracketed()
    while (!inside.done) {
      readElement(inside, draft)
      // Lakeflow lets the comma before a constraint be left out.
      if (!inside.accept(',') && !inside.sees('constraint')) inside.expectEnd()
    }
  }
  for (;;) {
    cursor.refuse('schedule', 'trigger', 'location', 'with row filter', 'default collation')
    const clause = cursor.accept(
      'comment',
      'tblproperties',
      'partitioned by',
      'cluster by auto',
      'cluster by',
      'using delta',
      'refresh policy',
      'renamed from',
    )
    if (!clause) return
    if (clause === 'renamed from') draft.renamedFrom = cursor.name()
    if (clause === 'comment') draft.comment = cursor.text()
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

function readElement(cursor: Cursor, draft: Draft): void {
  const name = cursor.accept('constraint') ? cursor.plainName(true) : undefined
  if (cursor.accept('primary key')) draft.primaryKey = cursor.names()
  // Databricks does not enforce a foreign key either.
  else if (cursor.accept('foreign key')) cursor.sqlUntil('its columns', ',')
  else if (name !== undefined) readExpectation(cursor, name, draft)
  else readColumn(cursor, draft)
  cursor.accept('rely', 'not enforced')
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

function readColumn(cursor: Cursor, draft: Draft): void {
  const name = cursor.plainName()
  const column: { type?: string; comment?: string; renamedFrom?: string } = {}
  if (!cursor.done && !afterType.some((phrase) => cursor.sees(phrase))) {
    const { content, start, end } = cursor.sqlUntil('a type', ...afterType)
    column.type = content.slice(start, end)
  }
  for (;;) {
    cursor.refuse('generated', 'default', 'mask', 'references')
    const clause = cursor.accept('comment', 'not null', 'null', 'primary key', 'renamed from')
    if (!clause) break
    if (clause === 'renamed from') column.renamedFrom = cursor.plainName()
    if (clause === 'comment') column.comment = cursor.text()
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
