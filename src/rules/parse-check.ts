import type { Check, LibraryCheck } from '../definition/rule.js'
import { messageOf, type Place, SluiceError } from '../definition/sluice-error.js'
import { isSqlSlice } from '../definition/sql-slice.js'
import { ident, type Sql, sql } from '../sql/fragment.js'
import { kyselyCheckText } from '../sql/kysely-text.js'
import { analyse, type ParsedSql, parseExpression, parseQuery } from '../sql/parsed-sql.js'
import { errorAt, placeAt } from '../sql/source-text.js'
import type { WrittenSql } from '../sql/written-sql.js'
import { generatedSql, type SqlSettings, writtenSql } from '../sql/written-sql.js'
import { readCheckCall } from './check-call.js'
import { type CompiledCheck, compilerOf, nameList } from './library-check.js'

export interface ParsedCheck extends Pick<CompiledCheck, 'wholeDataset' | 'uniqueColumns' | 'finding'> {
  /** Where it calls what is either a check of the library or a function of the user's, that name. */
  readonly undecided?: string
  /** The check as the user wrote it. */
  readonly text: string
  readonly condition: ParsedSql
  readonly lookup?: { readonly query: ParsedSql; readonly alias: Sql; readonly on: Sql }
  readonly place: Place
}

interface CheckSettings extends SqlSettings {
  readonly rowName: string
  readonly position: number
  readonly usersFunctions?: ReadonlySet<string>
}

export async function parseCheck(check: Check, place: Place, settings: CheckSettings): Promise<ParsedCheck> {
  if (compilerOf(check)) return parseLibraryCheck(check as LibraryCheck, place, settings)
  const written =
    typeof check === 'string' || isSqlSlice(check)
      ? writtenSql(check, place, settings)
      : generatedSql(await kyselyCheckText(check as Exclude<Check, string | LibraryCheck>, place), place, settings)
  const call = readCheckCall(written)
  const undecided = call && !call.reserved && !settings.usersFunctions ? call.name : undefined
  const at = { ...placeAt(written.source, 0), excerpt: undefined }
  if (call && !undecided && (call.reserved || !settings.usersFunctions?.has(call.name)))
    return {
      ...parseLibraryCheck(call.check(), at, settings, written.dialect === 'databricks'),
      text: written.source.text,
    }
  const condition = undecided
    ? provisionally(written, settings)
    : parseExpression({ ...written, rowName: settings.rowName })
  const misplaced = condition.references.find(({ stream, target }) => stream || target.kind === 'files')
  if (misplaced)
    throw errorAt(
      condition.source,
      misplaced.start,
      'INVALID_RULE',
      'a rule cannot read a stream or files',
      'Make a dataset of it, and read that.',
    )
  return { text: written.source.text, condition, undecided, place: at }
}

/** What is wrong with it as the call of a function may be right for the library's check. It is parsed again once that is known. */
function provisionally(written: WrittenSql, settings: CheckSettings): ParsedSql {
  try {
    return parseExpression({ ...written, rowName: settings.rowName })
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error
    return parseExpression(generatedSql('null', written.source.place, settings))
  }
}

function parseLibraryCheck(
  check: LibraryCheck,
  place: Place,
  settings: CheckSettings,
  ignoresCase = false,
): ParsedCheck {
  const alias = sql`_sluice_lookup_${settings.position + 1}`
  let compiled: CompiledCheck
  try {
    compiled = compilerOf(check)?.({
      alias,
      column: (name) => sql`${ident(settings.rowName)}.${nameList(name).map(ident)}`,
    }) as CompiledCheck
  } catch (error) {
    throw new SluiceError('INVALID_RULE', `${check.libraryCheck}: ${messageOf(error)}`, { place })
  }
  const { condition, lookup, ...traits } = compiled
  const inDialect = (parsed: ParsedSql): ParsedSql => (ignoresCase ? analyse(parsed.source, true) : parsed)
  return {
    ...traits,
    text: check.libraryCheck,
    place,
    condition: inDialect(parseExpression(generatedSql(condition.text, place, settings))),
    lookup: lookup && {
      query: inDialect(parseQuery(generatedSql(lookup.query.text, place, settings))),
      alias,
      on: lookup.on,
    },
  }
}
