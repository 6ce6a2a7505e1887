import { readFileSync } from 'node:fs'
import { parse } from 'dotenv'
import { messageOf, SluiceError } from '../definition/sluice-error.js'

/** A variable that is set already stays as it is. */
export function loadEnvFile(path: string): void {
  try {
    for (const [name, value] of Object.entries(readEnvFile(path))) process.env[name] ??= value
  } catch (cause) {
    throw new SluiceError('INVALID_ARGUMENT', `--env-file: ${messageOf(cause)}`, { cause })
  }
}

/** Whether a file names a database. One that cannot be read does not. */
export function namesDatabase(path: string): boolean {
  try {
    return Boolean(readEnvFile(path).DATABASE_URL)
  } catch {
    return false
  }
}

function readEnvFile(path: string): Record<string, string> {
  const bytes = readFileSync(path)
  // Windows PowerShell's `>` writes UTF-16.
  return parse(new TextDecoder(bytes.toString('hex', 0, 2) === 'fffe' ? 'utf-16le' : 'utf-8').decode(bytes))
}
