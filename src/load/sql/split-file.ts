import { type Dialect, dialects } from '../../definition/sql-slice.js'
import type { Parameters } from '../../sql/parameters.js'
import { errorAt, type SourceText, sourceText } from '../../sql/source-text.js'
import { TokenList } from '../../sql/token-list.js'
import { type Quoting, tokenizeWithComments } from '../../sql/tokenize.js'
import { Cursor } from './cursor.js'

export interface FileSettings {
  readonly dialect?: Dialect
  readonly params: Readonly<Record<string, unknown>>
  /** Filled with the parameters that the names and comments in the files ask for. */
  readonly used: Set<string>
}

/** A cursor for each statement of a file, and the values that its SET statements are to fill in. */
export function splitFile(
  path: string,
  content: string,
  settings: FileSettings,
): { statements: Cursor[]; set: (name: string, value: string) => void } {
  const source = { ...sourceText(content, { file: path }), wholeFile: true }
  const dialect = statedDialect(source)
  const [list, quoting] = scan(source, dialect ?? settings.dialect)
  const defaults: Record<string, string> = {}
  const values = new Map(Object.entries(settings.params))
  const parameters: Parameters = { values, used: settings.used }
  const file = { list, quoting, parameters, slice: { sqlFile: path, content, dialect, defaults } }

  const comments = tokenizeWithComments(source, quoting).filter(({ kind }) => kind === 'comment')
  const magic = comments.find(({ text }) => /^-- MAGIC %(?!md\b)\w/.test(text))
  if (magic)
    throw errorAt(
      source,
      magic.start,
      'UNSUPPORTED',
      `a ${/%\w+/.exec(magic.text)?.[0]} cell is not supported; only SQL and %md cells are`,
    )
  const cellStarts = comments.filter(({ text }) => /^-- COMMAND -{5,}/.test(text)).map(({ start }) => start)
  const statements: Cursor[] = []
  for (let first = 0; first < list.tokens.length; ) {
    const cellEnd = cellStarts.find((start) => start > (list.tokens[first]?.start ?? 0)) ?? content.length
    const end = list.find(first, (at) => list.is(at, ';') || (list.tokens[at]?.start ?? 0) > cellEnd)
    if (end > first) statements.push(new Cursor(file, first, end))
    first = list.is(end, ';') ? end + 1 : end
  }
  const set = (name: string, value: string): void => {
    defaults[name] = value
    if (!Object.hasOwn(settings.params, name)) values.set(name, value)
  }
  return { statements, set }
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
function scan(source: SourceText, dialect: Dialect | undefined): [TokenList, Quoting] {
  const quoting = dialect === 'databricks' ? 'spark' : 'postgres'
  try {
    return [new TokenList(source, quoting), quoting]
  } catch (error) {
    if (dialect !== undefined || !/\\['"]|""/.test(source.text)) throw error
    return [new TokenList(source, 'spark'), 'spark']
  }
}
