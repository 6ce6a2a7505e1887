import { rmSync, statSync } from 'node:fs'
import { SluiceError } from '../definition/sluice-error.js'
import { errorCases } from './output/junit.js'
import { junitXml } from './output/junit-xml.js'
import { withoutPasswords } from './output/passwords.js'
import { writeFile } from './output/write-output.js'

/**
 * Replaces the last run's JUnit file before anything can go wrong, even the reading of the command line, so that a killed
 * process leaves a failure there. The function returned records the error that ends the command without its reports.
 */
export function beginJunit(words: readonly string[]): ((error: SluiceError) => void) | undefined {
  const at = words.findLastIndex((word) => /^--junit(=|$)/.test(word))
  const file = words[at] === '--junit' ? words[at + 1] : words[at]?.slice('--junit='.length)
  if (
    !file ||
    !['update', 'check'].includes(words[0] ?? '') ||
    words.some((word) => /^(-h|--help|-V|--version)$/.test(word))
  )
    return undefined
  if (/\.(sql|m?[jt]s)$/.test(file))
    throw new SluiceError('INVALID_ARGUMENT', `--junit would write over ${file}`, {
      hint: 'Give it a name such as rules.xml.',
    })
  const record = (error: SluiceError): void => {
    const cases = errorCases('sluice', [error, ...error.others]).map((each) => ({
      ...each,
      message: withoutPasswords(each.message),
      text: withoutPasswords(each.text ?? ''),
    }))
    replace(file, junitXml([{ name: 'sluice', cases }]))
  }
  // A pipe keeps nothing from the last run, and must get only one document.
  if (!isStream(file))
    record(new SluiceError('UPDATE_DIED', 'the command is still running, or ended before it could report'))
  return record
}

function isStream(file: string): boolean {
  try {
    return /^\/(dev\/(std|fd\/)|proc\/)/.test(file) || !statSync(file).isFile()
  } catch {
    return false
  }
}

/** Never throws: the update goes ahead, and the writing of its reports says what is wrong with the file. */
function replace(file: string, text: string): void {
  try {
    writeFile(file, text)
  } catch {
    try {
      if (!isStream(file)) rmSync(file, { force: true })
    } catch {}
  }
}
