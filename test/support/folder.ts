import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { onTestFinished } from 'vitest'

/** A temporary folder with some files in it, removed when the test ends. */
export function folderWith(files = {}) {
  const path = mkdtempSync(join(tmpdir(), 'sluice test '))
  onTestFinished(() => rmSync(path, { recursive: true, force: true }))
  const write = (name, content) => {
    mkdirSync(dirname(join(path, name)), { recursive: true })
    writeFileSync(join(path, name), content)
  }
  for (const [name, content] of Object.entries(files)) write(name, content)
  return { path, write, file: (name) => join(path, name) }
}
