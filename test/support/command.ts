import { spawn } from 'node:child_process'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'

export const projectRoot = fileURLToPath(new URL('../..', import.meta.url))

/** Runs the built `sluice` command, of this checkout unless `root` is another. The promise also has the process, for signals. */
export function sluice(args, { cwd = projectRoot, url = undefined, env = {}, root = projectRoot } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(PG|DATABASE_URL$)/.test(name))
  const child = spawn(process.execPath, [join(root, 'dist/cli/main.js'), ...args], {
    cwd,
    env: { ...Object.fromEntries(inherited), ...(url && { DATABASE_URL: url }), ...env },
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  const output = { stdout: '', stderr: '' }
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      output[stream] += text
    })
  }
  const ended = new Promise((resolve) => child.on('close', (status, signal) => resolve({ status, signal, ...output })))
  return Object.assign(ended, { child, output })
}

/** The text of a pipeline module. */
export function moduleOf(datasets, options = '') {
  return `import * as sluice from 'pg-sluice'
const { pipeline, view, materializedView, streamingTable, cdcTable } = sluice
export default pipeline({ name: 'p', ${options} datasets: [
${datasets}
] })`
}
