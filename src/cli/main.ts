import { CommanderError } from 'commander'
import { toSluiceError } from '../definition/sluice-error.js'
import { exitStatusOf } from './exit-status.js'
import { errorJson, errorText } from './output/error-text.js'
import { inertLines, printJson, tell } from './output/terminal.js'
import { program } from './program.js'
import { handleSignals } from './signals.js'

// An error may repeat a misplaced argument, and that may be a URL.
const withoutPasswords = (text: string): string => text.replace(/(:\/\/[^:/\s]*:)\S*@/g, '$1***@')
const writeErr = (text: string): void => void process.stderr.write(inertLines(withoutPasswords(text)))

/** The `sluice` command. The build writes the executable that calls this. */
export async function main(): Promise<void> {
  handleSignals()
  // The notice is about the SDK's later releases, and nothing that a user of this one can act on.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'
  // A reader such as `head` may leave early. That must not cut an update short.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})

  try {
    const root = program()
    for (const command of [root, ...root.commands]) command.configureOutput({ writeErr })
    await root.parseAsync()
  } catch (thrown) {
    if (thrown instanceof CommanderError) process.exitCode = thrown.exitCode === 0 ? 0 : 2
    else {
      const error = toSluiceError(thrown)
      tell(withoutPasswords(errorText(error)))
      if (error.code === 'INTERNAL' && thrown instanceof Error && !('syscall' in thrown))
        tell(inertLines(thrown.stack ?? ''))
      if (process.argv.includes('--json')) printJson({ error: errorJson(error) })
      process.exitCode = exitStatusOf(error)
    }
  }
}
