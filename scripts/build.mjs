// Brings a checkout to where it can run: installs the dependencies if they are missing, and compiles src/ if dist/ is
// older. The npm scripts start with this, so that they work in a fresh clone. To install, it needs only Node.
import { spawnSync } from 'node:child_process'
import { cpSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))

const compiler = 'node_modules/typescript/bin/tsc'
const stamp = 'dist/.built'

function run(command, args, options) {
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2], ...options })
  if (status !== 0) process.exit(status ?? 1)
}

function newestChange(folder) {
  const entries = readdirSync(folder, { recursive: true }).map((entry) => join(folder, entry))
  return Math.max(...[folder, ...entries].map((path) => statSync(path).mtimeMs))
}

if (![compiler, 'node_modules/esbuild'].every(existsSync)) {
  run('npm ci --include=dev --ignore-scripts --no-audit --no-fund --no-dry-run --no-global', [], { shell: true })
}

if (!existsSync(stamp) || statSync(stamp).mtimeMs < Math.max(newestChange('src'), newestChange('scripts'))) {
  rmSync('dist', { recursive: true, force: true })
  run(process.execPath, [compiler, '--emitDeclarationOnly'])
  cpSync('src', 'dist', { recursive: true, filter: (path) => !/(\.ts|tsconfig\.json)$/.test(path) })
  const { bundle } = await import('./bundle.mjs')
  await bundle()
  writeFileSync(stamp, '')
}
