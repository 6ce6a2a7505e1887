import { CommanderError } from 'commander'
import { SluiceError, toSluiceError } from '../definition/sluice-error.js'
import { exitStatusOf, reserveStatusOne, setExitStatus } from './exit-status.js'
import { errorJson, errorText } from './output/error-text.js'
import { withoutPasswords } from './output/passwords.js'
import { inertLines, printJson, tell } from './output/terminal.js'
import { program } from './program.js'
import { handleSignals } from './signals.js'

const writeErr = (text: string): void => void process.stderr.write(inertLines(withoutPasswords(text)))

/** The `sluice` command. The build writes the executable that calls this. */
export async function main(): Promise<void> {
  let recordInJunit: ((error: SluiceError) => void) | undefined
  reserveStatusOne((thrown) => report(thrown, recordInJunit))
  handleSignals()
  // The notice is about the SDK's later releases, and nothing that a user of this one can act on.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'
  // A reader such as `head` may leave early. That must not cut an update short.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})

  // Node ends once nothing is left to wait for, though a promise is still open.
  const stalled = (): void => {
    const error = new SluiceError('LOAD_FAILED', "the pipeline's code waits for a promise that can never settle")
    setExitStatus(exitStatusOf(report(error, recordInJunit)))
  }
  process.once('beforeExit', stalled)

  try {
    if (process.argv.some((word) => word.startsWith('--junit')))
      recordInJunit = (await import('./junit-file.js')).beginJunit(process.argv.slice(2))
    const root = program()
    for (const command of [root, ...root.commands]) command.configureOutput({ writeErr })
    await root.parseAsync()
  } catch (thrown) {
    if (!(thrown instanceof CommanderError)) return setExitStatus(exitStatusOf(report(thrown, recordInJunit)))
    if (thrown.exitCode !== 0) recordInJunit?.(new SluiceError('INVALID_ARGUMENT', thrown.message))
    setExitStatus(thrown.exitCode === 0 ? 0 : 2)
  } finally {
    process.off('beforeExit', stalled)
  }
}

function report(thrown: unknown, recordInJunit?: (error: SluiceError) => void): SluiceError {
  const error = toSluiceError(thrown)
  tell(withoutPasswords(errorText(error)))
  if (error.code === 'INTERNAL' && thrown instanceof Error && !('syscall' in thrown))
    tell(inertLines(withoutPasswords(thrown.stack ?? '')))
  if (process.argv.includes('--json')) {
    const { code, message, file, line } = errorJson(error)
    printJson({ error: { code, message: withoutPasswords(message), file: file && withoutPasswords(file), line } })
  }
  recordInJunit?.(error)
  return error
}
