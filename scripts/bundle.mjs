// Node takes several times longer to find and link the sources as modules than to run a small update. So they become one
// file, in which a module still runs only once it is asked for. The command and both libraries are thin entries to that
// file, and so share their classes. Packages stay outside it, where npm can update them.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, posix, relative, resolve, sep } from 'node:path'
import { build } from 'esbuild'

const bundleFile = 'dist/sluice.cjs'
const importerFile = 'dist/import-package.cjs'
const libraries = ['index', 'testing/index']
const command = 'cli/main'

export async function bundle() {
  const loaders = [...libraries, command].map((entry) => `exports['${entry}'] = () => require('./${entry}.js')`)
  const { metafile } = await build({
    stdin: { contents: loaders.join('\n'), resolveDir: 'src' },
    outfile: bundleFile,
    bundle: true,
    packages: 'external',
    platform: 'node',
    target: 'node20',
    // An ES module would load every package that any part of it imports.
    format: 'cjs',
    banner: { js: "'use strict'" },
    plugins: [keepModuleUrls],
    metafile: true,
  })
  const { imports } = metafile.outputs[bundleFile]
  refuseRequiredModules(imports)
  moveImportsOut(imports)
  for (const entry of libraries) {
    const names = await exportsOf(entry)
    writeFileSync(`dist/${entry}.js`, `${loading(entry)}\nexport const { ${names.join(', ')} } = entry\n`)
  }
  const { outputFiles } = await build({
    stdin: { contents: starting(command), resolveDir: 'src' },
    bundle: true,
    platform: 'node',
    format: 'esm',
    write: false,
  })
  writeFileSync(`dist/${command}.js`, `#!/usr/bin/env node\n${outputFiles[0].text}`, { mode: 0o755 })
}

const bundleFrom = (entry) => `./${posix.relative(posix.dirname(`dist/${entry}`), bundleFile)}`

/** An `import` of the bundle would have Node scan all of its text for the names that it exports. */
function loading(entry) {
  return `import { createRequire } from 'node:module'

const entry = createRequire(import.meta.url)('${bundleFrom(entry)}')['${entry}']()`
}

/** A package that is missing would end the command with Node's status 1, which here means a broken rule. */
function starting(entry) {
  return `import { fileURLToPath } from 'node:url'
import { requireCached } from './cli/require-cached.js'

const fail = (error) => {
  console.error(error)
  process.exit(3)
}
process.on('uncaughtException', fail)
const entry = requireCached(fileURLToPath(new URL('${bundleFrom(entry)}', import.meta.url)))['${entry}']()
process.off('uncaughtException', fail)
await entry.main()`
}

/** Code from the command's cache cannot call `import()`, so a file beside the bundle does that for it. */
function moveImportsOut(imports) {
  writeFileSync(importerFile, 'module.exports = (name) => import(name)\n')
  const parts = readFileSync(bundleFile, 'utf8').split(/(?<![.\w])import\((?=")/)
  if (parts.length - 1 !== imports.filter(({ kind }) => kind === 'dynamic-import').length)
    throw new Error('the text `import("` is in the bundle where it is no import')
  writeFileSync(bundleFile, parts.join(`require("./${posix.basename(importerFile)}")(`))
}

async function exportsOf(entry) {
  const { metafile } = await build({ entryPoints: [`src/${entry}.ts`], format: 'esm', write: false, metafile: true })
  return Object.values(metafile.outputs)[0].exports
}

/** Gives each module the URL that it would have as a file in dist/, so that its relative paths hold there as in src/. */
const keepModuleUrls = {
  name: 'keep-module-urls',
  setup({ onLoad }) {
    onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const source = readFileSync(path, 'utf8')
      if (!source.includes('import.meta.url')) return undefined
      const place = relative(resolve('src'), path).replaceAll(sep, '/').replace(/\.ts$/, '.js')
      const contents = source.replaceAll('import.meta.url', `fileUrlOf(__dirname + '/${place}').href`)
      return { contents: `${contents}\nimport { pathToFileURL as fileUrlOf } from 'node:url'`, loader: 'ts' }
    })
  },
}

/** Node before 20.19 cannot require an ES module. A later one can, and would let the mistake through the tests. */
function refuseRequiredModules(imports) {
  const require = createRequire(resolve(bundleFile))
  for (const { path: name, kind } of imports) {
    if (kind === 'require-call' && !name.startsWith('node:') && isEsModule(require.resolve(name)))
      throw new Error(`the package ${name} is only an ES module: load it with \`await import('${name}')\``)
  }
}

function isEsModule(file) {
  if (!file.endsWith('.js')) return file.endsWith('.mjs')
  let folder = dirname(file)
  while (!existsSync(resolve(folder, 'package.json'))) folder = dirname(folder)
  return JSON.parse(readFileSync(resolve(folder, 'package.json'), 'utf8')).type === 'module'
}
