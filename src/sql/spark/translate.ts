import type { Dialect } from '../../definition/sql-slice.js'
import { inlineParameters, type Parameters } from '../parameters.js'
import type { SourceText } from '../source-text.js'
import { parseSelect, type SyntaxTree } from '../syntax-tree.js'
import { edit, type TokenList } from '../token-list.js'
import { refuseAmbiguities } from './ambiguities.js'
import { translateCalls } from './calls.js'
import { guardSparkOnlyCasts, translateCasts, translateTypes } from './casts.js'
import { refuseUnsupported, sortNullsAsSpark, translateClauses } from './clauses.js'
import { translateLakeflow } from './lakeflow-sources.js'
import { translateTokens } from './lexical.js'
import { guardCasts, translateDivision } from './operands.js'
import { translateFields, translateSubscripts, typePaths } from './paths.js'

export interface Translation {
  /** Absent for a `.sql` file that states none. */
  readonly dialect: Dialect | undefined
  /** Whether Lakeflow's own spellings, such as `LIVE.x`, are understood. */
  readonly lakeflow: boolean
  readonly parameters: Parameters
  /** The name that a rule may call its row by. */
  readonly rowName?: string
}

/** One select without comments, as PostgreSQL's. Each round leaves what the next can read. */
export function translate(written: SourceText, { dialect, lakeflow, parameters, rowName }: Translation): SourceText {
  const spark = dialect === 'databricks'
  let source = edit(
    spark ? edit(written, (list) => translateLakeflow(list, 'spark'), 'spark') : written,
    (list) => {
      refuseUnsupported(list)
      if (dialect === undefined) refuseAmbiguities(list)
      translateTokens(list, dialect)
    },
    spark ? 'spark' : 'postgres',
  )
  source = inlineParameters(source, parameters)
  const round = (work: (list: TokenList) => void): void => {
    source = edit(source, work)
  }
  const treeRound = (needed: RegExp, work: (list: TokenList, tree: SyntaxTree) => void): void => {
    if (needed.test(source.text)) round((list) => work(list, parseSelect(source)))
  }
  if (lakeflow && !spark) round(translateLakeflow)
  if (!spark) round(guardSparkOnlyCasts)
  round((list) => translateTypes(list, dialect))
  round(translateClauses)
  if (spark) round(translateSubscripts)
  if (spark) round(sortNullsAsSpark)
  round(translateCasts)
  round((list) => translateCalls(list, dialect))
  if (dialect === 'postgres') return source
  treeRound(/\./, (list, tree) => translateFields(list, tree, rowName, spark))
  if (spark) treeRound(/_scalar/, typePaths)
  treeRound(/::|cast/i, (list, tree) => guardCasts(list, tree, dialect))
  if (spark) treeRound(/\//, translateDivision)
  return source
}
