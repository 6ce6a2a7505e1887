import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { command, median, report } from './bench.js'

// The times are short, so three would not give a steady median.
const rounds = 21

export async function startup(bench) {
  const node = (args, env) => promisify(execFile)(process.execPath, args, { cwd: bench.folder, env })
  const update = [command, 'update', '--database-url', bench.url]
  await node([command, 'init'], process.env)
  await node(update, process.env)

  async function compare(what, env) {
    const [bare, whole] = [[], []]
    for (let round = 0; round < rounds; round++) {
      const started = performance.now()
      await node(['-e', '0'], env)
      const between = performance.now()
      const { stderr } = await node(update, env)
      whole.push(performance.now() - between)
      bare.push(between - started)
      assert.match(stderr, /skipped orders.*skipped daily/s)
    }
    console.log(`  ${what}: node -e 0 ${median(bare).toFixed(0)} ms, the update ${median(whole).toFixed(0)} ms`)
    report('nothing to do / node -e 0', median(whole) / median(bare), { atMost: 5 })
  }

  // Node 20 reads these certificates before it runs anything, which adds the same to both times and lowers the ratio.
  const { NODE_EXTRA_CA_CERTS: certificates, ...plain } = process.env
  if (certificates) await compare('with NODE_EXTRA_CA_CERTS', process.env)
  await compare('without NODE_EXTRA_CA_CERTS', plain)
}
