import { createHash } from 'node:crypto'
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { basename, dirname, join } from 'node:path'
import type { Account } from './account.js'
import { openCopy } from './open-copy.js'
import { programNames, programPath, programsIn } from './programs.js'

/** What a server reads of its prefix, which in a conda environment holds much else. */
const needed = {
  lib: /^postgresql|\.(so|dylib)(\.|$)/,
  share: /^(postgresql.*|extension|timezone|timezonesets|tsearch_data|zoneinfo)$|\.(bki|sample|sql|txt)$/,
}

/** The folder itself if the account can run it. Else a copy, as for a conda environment in root's home. */
export function withinReach(folder: string, account: Account | undefined): string {
  if (!account || programsIn(folder, account)) return folder
  const prefix = dirname(folder)
  const { ino, ctimeMs } = statSync(programPath(folder, 'postgres'))
  const build = createHash('sha256').update(`${folder} ${ino} ${ctimeMs}`).digest('hex').slice(0, 12)
  return openCopy(`copy-${build}`, (draft, final) => {
    mkdirSync(join(draft, 'bin'))
    for (const name of programNames) {
      const program = readFileSync(programPath(folder, name))
      replacePath(program, join(prefix, 'share', 'zoneinfo'), join(final, 'share', 'zoneinfo'))
      writeFileSync(programPath(join(draft, 'bin'), name), program)
    }
    for (const [part, names] of Object.entries(needed)) copyEntries(join(prefix, part), join(draft, part), names)
  })
}

function copyEntries(from: string, to: string, names: RegExp): void {
  if (!existsSync(from)) return
  mkdirSync(to)
  for (const name of readdirSync(from).filter((name) => names.test(name) && existsSync(join(from, name)))) {
    const real = realpathSync(join(from, name))
    // A library has several names, and is copied once.
    const isAlias = basename(real) !== name && dirname(real) === realpathSync(from) && names.test(basename(real))
    if (isAlias) symlinkSync(basename(real), join(to, name))
    else cpSync(real, join(to, name), { recursive: true, verbatimSymlinks: true })
  }
}

/**
 * PostgreSQL finds its files from where its program lies, except that conda writes the path of the time zones into the
 * program when it installs it. It leaves zeros after the path, so a copy can be given another in the same way.
 */
function replacePath(program: Buffer, old: string, path: string): void {
  const room = Buffer.alloc(Math.max(Buffer.byteLength(old), Buffer.byteLength(path)) + 1)
  room.write(old)
  for (let at = program.indexOf(room); at >= 0; at = program.indexOf(room, at + room.length))
    program.fill(0, at, at + room.length).write(path, at)
}
