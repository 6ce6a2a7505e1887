import { chmodSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { sluice } from './command.js'
import { folderWith } from './folder.js'

const hiding = `--require ${JSON.stringify(fileURLToPath(new URL('no-installed-server.cjs', import.meta.url)))}`

/** The environment of a machine that has no PostgreSQL but the npm package's, and what lies under `inSight`. */
export const noneInstalled = (inSight = '') => ({ NODE_OPTIONS: hiding, SLUICE_TEST_IN_SIGHT: inSight })

/** An empty project. Its commands use its own server, whichever one the tests were told to use. */
export function localProject() {
  const folder = folderWith()
  const run = (args, env = {}) =>
    sluice(args, { cwd: folder.path, env: { SLUICE_PG_BIN: '', SLUICE_PG_VERSION: '', ...env } })
  return { ...folder, run, query: (text, env = {}) => run(['sql', text, '--csv'], env) }
}

/** Programs that tell their version and fail at all else, by the folder that each set lies in. */
export function brokenServers(versions) {
  const folder = folderWith()
  chmodSync(folder.path, 0o755)
  for (const [place, version] of Object.entries(versions)) {
    for (const name of ['postgres', 'initdb', 'pg_ctl']) {
      const script = `#!/bin/sh\n[ "$1" = --version ] && echo '${name} (PostgreSQL) ${version}' && exit\necho 'out of order'\nexit 1\n`
      folder.write(`${place}/${name}`, script)
      chmodSync(folder.file(`${place}/${name}`), 0o755)
    }
  }
  return folder
}
