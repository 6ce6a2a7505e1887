import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { moduleOf, projectRoot, sluice } from '../support/command.js'
import { test } from '../support/database.js'
import { folderWith } from '../support/folder.js'

const one = (query) => moduleOf(`materializedView('a', { query: '${query}' })`)

/** A project that has this checkout as its `pg-sluice`. */
function installedIn(files) {
  const folder = folderWith(files)
  mkdirSync(folder.file('node_modules'))
  symlinkSync(projectRoot, folder.file('node_modules/pg-sluice'))
  return { cwd: folder.path }
}

test('a module that Node loads by itself has the same classes as the command', async ({ db }) => {
  const where = installedIn({
    'shared.mjs': `export { SluiceError as Installed } from 'pg-sluice'
export const transpiled = typeof require !== 'undefined'`,
    'p.ts': `import { Installed, transpiled } from './shared.mjs'
throw new Installed('INVALID_ARGUMENT', 'transpiled: ' + transpiled)`,
  })
  const env = { TMPDIR: where.cwd }
  for (const cache of ['missing', 'empty', 'filled']) {
    const { stdout } = await db.sluice(['update', 'p.ts', '--json'], { ...where, env })
    expect(JSON.parse(stdout).error, cache).toEqual({ code: 'INVALID_ARGUMENT', message: 'transpiled: false' })
  }
})

test('a mistake in such a module has its file and line', async ({ db }) => {
  const { stdout } = await db.sluice(['update', 'p.mjs', '--json'], installedIn({ 'p.mjs': one('select from from') }))
  expect(JSON.parse(stdout).error).toMatchObject({ code: 'SYNTAX_ERROR', file: 'p.mjs', line: 4 })
})

test('an edit is seen even if it leaves the size and the time of the file as they were', async ({ db }) => {
  const folder = folderWith()
  for (const n of [1, 2]) {
    folder.write('p.ts', one(`select ${n} as n`))
    utimesSync(folder.file('p.ts'), 1e9, 1e9)
    expect(await db.sluice(['update', 'p.ts'], { cwd: folder.path })).toMatchObject({ status: 0 })
    expect(await db.value('select n from p.a')).toBe(n)
  }
})

test('an update with nothing to do loads only the packages that it needs', async ({ db }) => {
  const folder = folderWith({
    // Both kinds of import come past here: the hook sees those of ES modules, and the cache has the rest.
    'hooks.mjs': `import { appendFileSync } from 'node:fs'
export function load(url, context, next) {
  appendFileSync('loaded', url + '\\n')
  return next(url, context)
}`,
    'watch.cjs': `require('node:module').register('./hooks.mjs', require('node:url').pathToFileURL(__filename))
process.on('exit', () => require('node:fs').appendFileSync('loaded', Object.keys(require.cache).join('\\n')))`,
  })
  await sluice(['init'], { cwd: folder.path })
  await db.sluice(['update'], { cwd: folder.path })
  const again = await db.sluice(['update'], { cwd: folder.path, env: { NODE_OPTIONS: '--require ./watch.cjs' } })
  expect(again).toMatchObject({ status: 0, stderr: expect.stringContaining('skipped daily') })
  const loaded = readFileSync(folder.file('loaded'), 'utf8')
  expect(loaded).toContain('node_modules/libpg-query/')
  expect(loaded).toContain('dist/cli/main.js')
  expect(loaded).not.toMatch(/node_modules\/(umzug|kysely|hyparquet|@dagrejs|string-width|jiti\/dist\/babel)/)
})

/** A copy of the built package, with a temporary folder of its own. */
function ownCopy() {
  const folder = folderWith({ 'p.ts': one('select 1 as n') })
  for (const entry of ['dist', 'migrations', 'package.json'])
    cpSync(join(projectRoot, entry), folder.file(entry), { recursive: true })
  symlinkSync(join(projectRoot, 'node_modules'), folder.file('node_modules'))
  const cache = folder.file(`pg-sluice-${process.getuid()}-compiled`)
  return {
    folder,
    cache,
    kept: () => join(cache, readdirSync(cache)[0]),
    where: { root: folder.path, cwd: folder.path, env: { TMPDIR: folder.path } },
  }
}

test('compiled code is kept from the second command on, and replaced if it is damaged or the source has changed', async ({
  db,
}) => {
  const { folder, kept, where } = ownCopy()
  const help = async () => (await sluice(['--help'], where)).stdout
  await help()
  expect(statSync(kept()).size).toBeLessThan(100)
  await help()
  const filled = statSync(kept())
  expect(filled.size).toBeGreaterThan(100_000)
  // The migrations need a package that is loaded by `import()`.
  expect(await db.sluice(['update', 'p.ts'], where)).toMatchObject({ status: 0 })
  expect(statSync(kept()).mtimeMs).toBe(filled.mtimeMs)

  writeFileSync(kept(), readFileSync(kept()).fill(255, 1000, 90_000))
  expect(await help()).toContain('update')

  const bundle = folder.file('dist/sluice.cjs')
  writeFileSync(bundle, readFileSync(bundle, 'utf8').replace('Command("sluice")', 'Command("SLUICE")'))
  expect(await help()).toContain('Usage: SLUICE')
})

test('no code is kept where another account could write, or against the wish of the user', async () => {
  const { cache, where } = ownCopy()
  mkdirSync(cache, { mode: 0o700 })
  const env = { ...where.env, NODE_DISABLE_COMPILE_CACHE: '1' }
  expect(await sluice(['--help'], { ...where, env })).toMatchObject({ status: 0 })
  chmodSync(cache, 0o777)
  expect(await sluice(['--help'], where)).toMatchObject({ status: 0 })
  expect(readdirSync(cache)).toEqual([])
})

test('a full disk is left alone by the cache, and is not blamed on the pipeline', async ({ db }) => {
  const { folder, cache, where } = ownCopy()
  folder.write(
    'full.cjs',
    `const fs = require('node:fs')
fs.statfsSync = () => ({ bavail: 0, bsize: 4096 })
fs.writeFileSync = () => { throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' }) }`,
  )
  const env = { ...where.env, NODE_OPTIONS: '--require ./full.cjs' }
  const { status, stderr } = await db.sluice(['update', 'p.ts'], { ...where, env })
  expect([status, stderr]).toEqual([3, expect.stringMatching(/a disk is full.*JITI_FS_CACHE=false/s)])
  expect(stderr).not.toMatch(/^ +at /m)
  expect(await db.sluice(['update', 'p.ts'], { ...where, env: { ...env, JITI_FS_CACHE: 'false' } })).toMatchObject({
    status: 0,
  })
  expect(existsSync(cache)).toBe(false)
})
