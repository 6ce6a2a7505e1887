// Holds src/ to the rule in layers.mjs. Part of `npm run lint`.
import { readdirSync, readFileSync } from 'node:fs'
import { join, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { layerProblems } from './layers.mjs'

const src = fileURLToPath(new URL('../src', import.meta.url))
const files = readdirSync(src, { recursive: true }).filter((file) => file.endsWith('.ts'))
const sources = files.sort().map((file) => [file.replaceAll(sep, '/'), readFileSync(join(src, file), 'utf8')])
const problems = layerProblems(Object.fromEntries(sources))
for (const problem of problems) console.error(problem)
if (problems.length > 0) process.exitCode = 1
