import type { Dialect } from '../../definition/sql-slice.js'
import { inlineParameters, type Parameters } from '../parameters.js'
import type { SourceText } from '../source-text.js'
import { parseSelect, type SyntaxTree } from '../syntax-tree.js'
import { edit, type TokenList } from '../token-list.js'
import { nameOf } from '../tokenize.js'
import { refuseAmbiguities } from './ambiguities.js'
import { translateCalls } from './calls.js'
import { guardSparkOnlyCasts, translateCasts, translateTypes } from './casts.js'
import { refuseUnsupported, translateClauses } from './clauses.js'
import { refuseFields } from './fields.js'
import { translateLakeflow } from './lakeflow-sources.js'
import { guardCasts } from './operands.js'

export interface Translation {
  /** Absent for a `.sql` file that states none. */
  readonly dialect: Dialect | undefined
  /** Whether Lakeflow's own spellings, such as `LIVE.x`, are understood. */
  readonly lakeflow: boolean
  readonly parameters: Parameters
  /** The name that a rule may call its row by. */
  readonly rowName?: string
}

/**
 * For the postgres dialect, and for files that state none: one select without comments, with Spark's spellings as
 * PostgreSQL's. Each round leaves what the next can read.
 */
export function translate(written: SourceText, { dialect, lakeflow, parameters, rowName }: Translation): SourceText {
  let source = edit(written, (list) => {
    refuseUnsupported(list)
    if (dialect === undefined) refuseAmbiguities(list)
    translateTokens(list)
  })
  source = inlineParameters(source, parameters)
  const round = (work: (list: TokenList) => void): void => {
    source = edit(source, work)
  }
  const treeRound = (needed: RegExp, work: (list: TokenList, tree: SyntaxTree) => void): void => {
    if (needed.test(source.text)) round((list) => work(list, parseSelect(source)))
  }
  if (lakeflow) round(translateLakeflow)
  round(guardSparkOnlyCasts)
  round(translateTypes)
  round(translateClauses)
  round(translateCasts)
  round((list) => translateCalls(list, dialect))
  if (dialect === 'postgres') return source
  treeRound(/\./, (list, tree) => refuseFields(list, tree, rowName))
  treeRound(/::|cast/i, guardCasts)
  return source
}

function translateTokens(list: TokenList): void {
  list.tokens.forEach((token, at) => {
    if (token.kind === 'backtick') list.replace(at, `"${nameOf(token)?.replaceAll('"', '""')}"`)
    else if (token.key === '==') list.replace(at, '=')
  })
}
