import { execFile } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import * as library from 'pg-sluice'
import { expect } from 'vitest'
import { projectRoot } from './command.js'

/** The fenced blocks of a Markdown page. The convention is at the top of docs.test.ts. */
function blocksOf(page) {
  const markdown = readFileSync(join(projectRoot, page), 'utf8')
  return [...markdown.matchAll(/^( *)```(.*)\n([\s\S]*?)^\1```$/gm)].map(({ 1: indent, 2: info, 3: body, index }) => {
    const [language, word] = info.trim().split(/\s+/)
    const mark = ['skip', 'output'].includes(word) ? word : undefined
    const text = body.replace(new RegExp(`^${indent}`, 'gm'), '')
    return { language, mark, file: mark ? undefined : word, text, line: markdown.slice(0, index).split('\n').length }
  })
}

/** Makes a folder a project that has this checkout installed. */
export function installInto(folder) {
  const compilerOptions = { module: 'nodenext', strict: true, skipLibCheck: true, noEmit: true, types: ['node'] }
  write(join(folder, 'package.json'), '{ "type": "module" }')
  // The compiler refuses a project without modules.
  write(join(folder, 'empty.ts'), '')
  write(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
  mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true })
  symlinkSync(projectRoot, join(folder, 'node_modules/pg-sluice'))
  symlinkSync(join(projectRoot, 'dist/cli/main.js'), join(folder, 'node_modules/.bin/sluice'))
  for (const name of ['@types', 'kysely', 'pg'])
    symlinkSync(join(projectRoot, 'node_modules', name), join(folder, 'node_modules', name))
}

/** Runs a page's blocks in a folder of the project, and leaves its TypeScript there for `typeErrors`. */
export async function runPage(page, project, db) {
  const blocks = blocksOf(page)
  const name = page.replaceAll('/', '-')
  const cwd = join(project, name)
  const inherited = Object.entries(process.env).filter(([key]) => !/^(PG|SLUICE_)/.test(key))
  const env = {
    ...Object.fromEntries(inherited),
    PATH: [join(project, 'node_modules/.bin'), dirname(process.execPath), process.env.PATH].join(delimiter),
    DATABASE_URL: db.url,
    TEST_DATABASE_URL: db.adminUrl,
  }
  mkdirSync(cwd)
  copyExamples(blocks, cwd)
  const modules = []
  const differences = []
  let last = { output: '', whole: false }
  for (const { language, mark, file, text, line } of blocks) {
    const place = `${page}:${line}`
    // Padded, so that the compiler's line numbers are the page's.
    const module = (source) => {
      const path = join(cwd, dirname(file ?? '.'), `${name}-${line}.ts`)
      modules.push([path, `${importsFor(source)}${'\n'.repeat(line)}${source}`])
      return modules.at(-1)
    }
    if (mark === 'output') {
      if (!shows(text, last)) differences.push(`${place} shows\n${text}but the output is\n${last.output}`)
    } else if (mark === 'skip') {
      if (language === 'ts') module(text)
    } else if (file) {
      const content = language === 'diff' ? patched(readFileSync(join(cwd, file), 'utf8'), text, place) : text
      write(join(cwd, file), content)
      if (/\.m?ts$/.test(file)) module(content)
    } else if (language === 'sql') last = { output: await runSql(db, text, place), whole: true }
    else if (language === 'sh') last = { output: await runShell(text, { cwd, env }, place), whole: false }
    else if (language === 'ts') {
      const [path, source] = module(text)
      write(path, source)
      const jiti = join(projectRoot, 'node_modules/jiti/lib/jiti-cli.mjs')
      const { status, output } = await run(process.execPath, [jiti, path], { cwd, env })
      expect(status, `${place}\n${output}`).toBe(0)
      last = { output, whole: false }
    } else expect(['text', 'json'], `${place}: a block in "${language}" needs a file name or skip`).toContain(language)
  }
  // Only now, since a module that lies in pipelines/ would be run as a pipeline.
  for (const [path, source] of modules) write(path, source)
  if (differences.length > 0) expect.fail(differences.join('\n\n'))
}

export async function typeErrors(project) {
  const { status, output } = await run(process.execPath, [join(projectRoot, 'node_modules/typescript/bin/tsc')], {
    cwd: project,
  })
  return status === 0 ? '' : output || `tsc ended with ${status}`
}

function write(path, content) {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, content)
}

function run(program, args, options) {
  return new Promise((resolve) =>
    execFile(program, args, { ...options, timeout: 60_000 }, (error, stdout, stderr) =>
      resolve({ status: error ? (error.code ?? error.signal) : 0, output: stdout + stderr }),
    ),
  )
}

function copyExamples(blocks, cwd) {
  const commands = blocks.filter(({ language, mark }) => language === 'sh' && !mark)
  for (const path of commands.flatMap(({ text }) => text.match(/\bpipelines\/[\w-]+/g) ?? [])) {
    const written = blocks.some(({ language, file }) => language !== 'diff' && file?.startsWith(`${path}/`))
    if (!written && existsSync(join(projectRoot, path)))
      cpSync(join(projectRoot, path), join(cwd, path), { recursive: true })
  }
}

function importsFor(source) {
  return /^import /m.test(source) ? '' : `import { ${Object.keys(library).join(', ')} } from 'pg-sluice'`
}

function patched(content, diff, place) {
  const side = (other) =>
    diff
      .split('\n')
      .filter((line) => !line.startsWith(other))
      .map((line) => line.slice(1))
      .join('\n')
  expect(content.split(side('+')).length - 1, `${place}: the places where the diff applies`).toBe(1)
  return content.replace(side('+'), () => side('-'))
}

/** The last result, laid out as `sluice sql` does it. */
async function runSql(db, text, place) {
  const results = await db.client
    .query({ text, rowMode: 'array', types: { getTypeParser: () => String } })
    .catch((error) => expect.fail(`${place}: ${error.message}`))
  const { fields, rows } = [results].flat().at(-1)
  return [fields.map(({ name }) => name), ...rows].map((row) => row.map((cell) => cell ?? 'NULL').join('  ')).join('\n')
}

async function runShell(text, options, place) {
  let all = ''
  for (const line of text.replaceAll('\\\n', '').split('\n')) {
    if (/^\s*(#|$)/.test(line)) continue
    const command = line.replaceAll('npx sluice', 'sluice')
    expect(command, `${place}: mark this block skip`).not.toMatch(/^(npm|npx|git) |sluice (db|ui)\b|--continuous/)
    const { status, output } = await run('bash', ['-o', 'pipefail', '-c', `exec 2>&1; ${command}`], options)
    expect(status, `${place}: ${line}\n${output}`).toBe(Number(/#.*\bexits (\d+)/.exec(line)?.[1] ?? 0))
    all += output
  }
  return all
}

function shows(shown, { output, whole }) {
  const plain = (text) => text.replace(/\s+/g, ' ').trim()
  const parts = plain(shown)
    .split(/ ?\.\.\. ?/)
    .map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'))
  const pattern = new RegExp(whole ? `^${parts.join('.*')}$` : `(^| )${parts.join('.*')}( |$)`)
  return pattern.test(plain(output))
}
