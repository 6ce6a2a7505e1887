import { plural } from '../../definition/plural.js'
import { valueSettings } from '../../postgres/session-settings.js'
import { openSource } from '../../profile/open-source.js'
import { profileColumns } from '../../profile/profile-columns.js'
import { suggestRules } from '../../profile/suggest.js'
import { ident, sql } from '../../sql/fragment.js'
import { readCopies } from '../../state/environments.js'
import type { DatabaseFlags } from '../flags.js'
import { profileText, suggestionText } from '../output/profile-text.js'
import { inert, print, printJson, tell, warningLine } from '../output/terminal.js'
import { useConnection } from '../use-database.js'

interface Flags extends DatabaseFlags {
  readonly sample?: number
  readonly suggest?: 'ts' | 'sql'
  readonly option?: Readonly<Record<string, string>>
  readonly json?: boolean
}

export async function run(source: string, flags: Flags): Promise<void> {
  const { profile, sampled, suggestions } = await useConnection(flags, async (connection) => {
    // Never committed: closing the connection rolls it back.
    await connection.begin([sql`begin isolation level repeatable read`, ...valueSettings('UTC')])
    const { from, sampled } = await openSource(connection, source, {
      sample: flags.sample,
      copies: flags.env === undefined ? undefined : await readCopies(connection, flags.env),
      fileOptions: flags.option ?? {},
      onWarning: (message) => tell(warningLine(message)),
    })
    const profile = await profileColumns(connection, from)
    return { profile, sampled, suggestions: flags.suggest && (await suggestRules(connection, from, profile)) }
  })
  if (flags.json) {
    const rules = suggestions?.map(({ check, ...suggestion }) => ({
      ...suggestion,
      check: check(ident(suggestion.column).text),
    }))
    printJson({ source, sampled, ...profile, suggestions: rules })
  } else if (flags.suggest) print(suggestionText(suggestions ?? [], profile.rows, flags.suggest))
  else
    print(
      `${inert(source)}: ${sampled ? 'a sample of ' : ''}${plural(profile.rows, 'row')}\n\n${await profileText(profile)}`,
    )
}
