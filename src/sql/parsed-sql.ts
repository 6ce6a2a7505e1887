import { matchBrackets } from './brackets.js'
import type { SparkSql } from './databricks/spark-sql.js'
import { readSpark } from './databricks/spark-sql.js'
import { findReferences, type Reference } from './references.js'
import { type Edit, errorAt, rewrite, type SourceText, surround } from './source-text.js'
import { refuseEscapedQuotes } from './spellings/ambiguities.js'
import { fillPlaceholders } from './spellings/placeholders.js'
import { translate } from './spellings/translate.js'
import { findNodes, namesOf, nodeAs, parseSelect, type SyntaxTree } from './syntax-tree.js'
import { type Token, tokenize, tokenizeWithComments } from './tokenize.js'
import type { WrittenSql } from './written-sql.js'

/** A query or a rule, in PostgreSQL's syntax, with what it reads. */
export interface ParsedSql {
  /** In the Databricks dialect, only an outline. */
  readonly source: SourceText
  readonly spark?: SparkSql
  /** In the Databricks dialect, where its names are in lower case and find those of any case. */
  readonly ignoresCase: boolean
  readonly tokens: readonly Token[]
  readonly tree: SyntaxTree
  readonly references: readonly Reference[]
  /** Every name that stands in a column reference, as a column or as its qualifier. */
  readonly mentions: ReadonlySet<string>
  /** The columns that a select list names outright. */
  readonly selected: ReadonlySet<string>
  /** Whether it can see columns without naming them: by a star, a natural join or a row value. */
  readonly readsWholeRows: boolean
}

const maxSqlLength = 1_000_000

/** A rule is parsed as the select that has it as its only column, in brackets. */
export const expressionPrefix = 'select '

export function parseQuery(written: WrittenSql): ParsedSql {
  if (written.dialect === 'databricks') return parseSpark(written, 'query')
  return analyse(translate(tidy(written, 'query'), written), false)
}

export function parseExpression(written: WrittenSql): ParsedSql {
  if (written.dialect === 'databricks') return parseSpark(written, 'expression')
  // The brackets balance, so nothing in the text can close the pair that is put around it.
  return analyse(translate(surround(tidy(written, 'expression'), `${expressionPrefix}(`, ')'), written), false)
}

function parseSpark(written: WrittenSql, what: 'query' | 'expression'): ParsedSql {
  const { spark, outline } = readSpark(tidy(written, what), what, written.parameters)
  return { ...analyse(outline, true), spark }
}

export function analyse(source: SourceText, ignoresCase: boolean): ParsedSql {
  const tokens = tokenize(source)
  const tree = parseSelect(source)
  const references = findReferences(source, tokens, tree).map((reference) => ({
    ...reference,
    target: { ...reference.target, ignoresCase },
  }))
  const inStream = (location: number | undefined): boolean =>
    references.some(({ stream, start, end }) => stream && start <= tree.offset(location) && tree.offset(location) < end)
  const columns = findNodes(tree.select, 'ColumnRef')
    .filter(({ location }) => !inStream(location))
    .map(({ fields }) => namesOf(fields))
  const targets = findNodes(tree.select, 'ResTarget').map(
    ({ name, val }) => name ?? namesOf(nodeAs(val, 'ColumnRef')?.fields).at(-1),
  )
  const rowNames = new Set(references.map(aliasOf))
  return {
    source,
    ignoresCase,
    tokens,
    tree,
    references,
    mentions: new Set(columns.flat()),
    selected: new Set(targets.filter((name) => name !== undefined)),
    readsWholeRows:
      columns.some((parts) => parts.at(-1) === '*' || (parts.length === 1 && rowNames.has(parts[0] ?? ''))) ||
      findNodes(tree.select, 'JoinExpr').some((join) => join.isNatural) ||
      findNodes(tree.select, 'RangeVar').some((table) => table.alias?.colnames),
  }
}

/** The name by which the query knows what it reads. */
export function aliasOf({ alias, target }: Reference): string {
  return alias ?? (target.kind === 'table' ? target.name : 'read_files')
}

/** Leaves one statement without comments, which can be set inside other SQL as it is. */
function tidy(written: WrittenSql, what: 'query' | 'expression'): SourceText {
  if (written.source.text.length > maxSqlLength)
    throw errorAt(written.source, 0, 'LIMIT_EXCEEDED', 'the SQL is longer than 1,000,000 characters')
  const expression = what === 'expression'
  const quoting = written.dialect === 'databricks' ? 'spark' : 'postgres'
  const source = written.lakeflow ? fillPlaceholders(written.source, quoting, written.parameters) : written.source
  if (written.dialect === undefined) refuseEscapedQuotes(source)
  const all = tokenizeWithComments(source, quoting)
  const tokens = all.filter((token) => token.kind !== 'comment')
  while (!expression && tokens.at(-1)?.key === ';') tokens.pop()
  if (tokens.length === 0)
    throw errorAt(source, 0, expression ? 'INVALID_RULE' : 'INVALID_QUERY', `the ${what} is empty`)
  const [start, end] = [tokens[0]?.start ?? 0, tokens.at(-1)?.end ?? 0]
  const edits: Edit[] = [
    { start: 0, end: start, text: '' },
    { start: end, end: source.text.length, text: '' },
  ]
  for (const token of all.filter((token) => token.kind === 'comment' && token.start > start && token.start < end)) {
    edits.push({ ...token, text: ' ' })
  }
  matchBrackets(source, tokens)
  tokens.forEach((token, index) => {
    const before = tokens[index - 1]?.key ?? '('
    if (token.key === ';') {
      const [code, what] = expression
        ? (['INVALID_RULE', 'expression'] as const)
        : (['INVALID_QUERY', 'SELECT'] as const)
      throw errorAt(source, token.start, code, `this must be one ${what}, without a semicolon inside`)
    }
    if (token.kind === 'positional')
      throw errorAt(source, token.start, 'UNKNOWN_PARAMETER', 'parameters are written :name')
    // `_metadata` is a column with fields, which PostgreSQL would take for a table.
    if (token.key === '_metadata' && before !== '.' && tokens[index + 1]?.key === '.')
      edits.push({ ...token, text: '(_metadata)' })
    // A dataset may be replaced by a subquery, which `TABLE x` would not take.
    if (token.key === 'table' && ['(', ')', 'union', 'all', 'except', 'intersect'].includes(before)) {
      edits.push({ ...token, text: 'select * from' })
    }
  })
  return rewrite(source, edits)
}
