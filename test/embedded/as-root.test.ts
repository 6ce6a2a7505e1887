import { execFileSync } from 'node:child_process'
import { existsSync, rmSync, statSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { installedPrograms } from '../../src/postgres/embedded/installed-programs.js'
import { folderWith } from '../support/folder.js'
import { localProject } from '../support/local-server.js'

const isRoot = process.getuid?.() === 0
const conda = installedPrograms().find(({ folder, major }) => major >= 15 && existsSync(join(folder, '../conda-meta')))

test.runIf(isRoot && conda)('root can use a conda environment that no other account can reach', async () => {
  const home = folderWith()
  execFileSync('cp', ['-a', dirname(conda.folder), home.file('env')])
  const project = localProject()
  const { status, stdout, stderr } = await project.query(
    `select setting as programs from pg_config where name = 'BINDIR' and now() at time zone 'Asia/Tokyo' is not null`,
    { SLUICE_PG_BIN: home.file('env/bin') },
  )
  expect({ status, stderr }).toEqual({ status: 0, stderr: expect.stringContaining(`from ${home.file('env/bin')})`) })
  const copy = dirname(stdout.trim().split('\n')[1])
  expect(copy).toMatch(/pg-sluice-0-copy-\w+$/)
  onTestFinished(() => rmSync(copy, { recursive: true }))
  expect(statSync(home.path).mode & 0o777).toBe(0o700)
  expect(statSync(project.file('.sluice/postgres/data')).uid).not.toBe(0)
})
