import { basename } from 'node:path'
import { type Dialect, dialects } from '../../definition/sql-slice.js'
import { errorAt, type SourceText, type Span, slice, sourceText } from '../../sql/source-text.js'
import { TokenList } from '../../sql/token-list.js'
import { type Quoting, tokenize } from '../../sql/tokenize.js'
import { cellsOf, noteOtherLanguage } from './cells.js'
import { Cursor } from './cursor.js'
import { type Findings, noting } from './findings.js'
import { findSetStatements, valueOfSet } from './set-statement.js'

export interface FileSettings {
  readonly dialect?: Dialect
  readonly params: Readonly<Record<string, unknown>>
  /** Filled with the parameters that the names and comments in the files ask for. */
  readonly used: Set<string>
}

/** `schema` is from an earlier USE SCHEMA. */
type Opener = (schema: string | undefined) => Cursor

/** Each statement of a file but for SET. It is scanned when it is opened, so that a mistake in one hides no other. */
export function splitFile(path: string, content: string, settings: FileSettings, findings: Findings): Opener[] {
  const source = { ...sourceText(content, { file: path }), wholeFile: true }
  const dialect = statedDialect(source)
  const known = dialect ?? settings.dialect
  const statements: Opener[] = []
  let defaults: Readonly<Record<string, string>> = {}
  const parametersWith = (values: typeof defaults) => ({
    values: new Map(Object.entries({ ...values, ...settings.params })),
    used: settings.used,
  })

  function add(part: Span): void {
    const quoting = quotingOf(slice(source, part), known)
    const earlier = defaults
    for (const span of noting(findings, () => statementsIn(source, part, quoting)) ?? []) {
      statements.push((schema) => {
        const { list, cut } = tokensOf(slice(source, span), quoting, findings)
        // A value holds from its SET on, and the last one also before the first.
        const values = { ...defaults, ...earlier }
        const inFile = { sqlFile: path, content, dialect, defaults: values, ...(schema !== undefined && { schema }) }
        const file = {
          list,
          quoting,
          parameters: parametersWith(values),
          slice: inFile,
          offset: span.start,
          findings,
          cut,
        }
        return new Cursor(file, 0, list.tokens.length)
      })
    }
  }

  for (const cell of cellsOf(source)) {
    noteOtherLanguage(source, cell, findings)
    const quoting = known === 'databricks' ? 'spark' : 'postgres'
    let start = cell.start
    for (const { name, value, ...span } of findSetStatements(source, cell, quoting)) {
      add({ start, end: span.start })
      start = span.end
      const text = value && noting(findings, () => valueOfSet(source, value, quoting, parametersWith(defaults)))
      if (text === undefined) continue
      defaults = { ...defaults, [name]: text }
      if (name.startsWith('spark.sql.')) findings.notices.push(`${basename(path)}: SET ${name} has no effect`)
    }
    add({ start, end: cell.end })
  }
  return statements
}

/** Where its brackets do not balance, the statement is read up to the first of them, for the name of its dataset. */
function tokensOf(source: SourceText, quoting: Quoting, findings: Findings): { list: TokenList; cut: boolean } {
  const list = noting(findings, () => new TokenList(source, quoting))
  if (list) return { list, cut: false }
  const end = tokenize(source, quoting).find(({ key }) => ['(', ')', '[', ']'].includes(key))?.start ?? 0
  return { list: new TokenList(slice(source, { start: 0, end }), quoting), cut: true }
}

function statementsIn(source: SourceText, part: Span, quoting: Quoting): Span[] {
  const spans: Span[] = []
  let open = false
  for (const { key, start, end } of tokenize(slice(source, part), quoting)) {
    if (key !== ';')
      spans.push({ start: (open ? spans.pop()?.start : undefined) ?? part.start + start, end: part.start + end })
    open = key !== ';'
  }
  return spans
}

function statedDialect(source: SourceText): Dialect | undefined {
  const found = /^\s*--\s*(?:dialect\s*:\s*(\S*)|(Databricks notebook source))/i.exec(source.text)
  if (!found || found[2]) return found ? 'databricks' : undefined
  const dialect = dialects.find((each) => each === found[1]?.toLowerCase())
  if (!dialect)
    throw errorAt(
      source,
      source.text.indexOf('--'),
      'INVALID_DEFINITION',
      `the dialect must be ${dialects.join(' or ')}`,
    )
  return dialect
}

/** With no dialect known yet, a `\'` must not hide the statements; the query that has it is refused later. */
function quotingOf(source: SourceText, dialect: Dialect | undefined): Quoting {
  if (dialect === 'databricks') return 'spark'
  if (dialect !== undefined || !/\\['"]|""/.test(source.text)) return 'postgres'
  try {
    new TokenList(source, 'postgres')
    return 'postgres'
  } catch {
    return 'spark'
  }
}
