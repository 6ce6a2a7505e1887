import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { messageOf, SluiceError } from '../../definition/sluice-error.js'
import { inert, tell } from './terminal.js'

export function writeOutput(file: string, text: string): void {
  writeFile(file, text)
  tell(`wrote ${inert(file)}`)
}

export function writeFile(file: string, text: string): void {
  try {
    mkdirSync(dirname(file), { recursive: true })
    writeFileSync(file, text)
  } catch (cause) {
    throw new SluiceError('FILE_UNWRITABLE', `cannot write ${file}: ${messageOf(cause)}`, { cause })
  }
}
