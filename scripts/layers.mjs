// The layer rule. docs/architecture.md says what each folder is for.
import { posix } from 'node:path'
import { circlesIn } from './circles.mjs'

/** The entries of src/, top first. A file imports from its own row and from those below. */
const layers = [
  ['cli'],
  ['index.ts', 'testing'],
  ['update'],
  ['refresh'],
  ['sources'],
  ['state'],
  ['dashboard', 'profile'],
  ['plan'],
  ['events'],
  ['load'],
  ['graph', 'rules'],
  ['postgres'],
  ['files'],
  ['sql', 'definition'],
]

const pure = ['plan', 'graph', 'rules', 'sql', 'definition']
const inputOutput = /^(pg|postgres\/driver\.ts|(node:)?(fs(\/.*)?|net|child_process))$/

const entryOf = (file) => file.split('/')[0]
const rowOf = (file) => layers.findIndex((row) => row.includes(entryOf(file)))

/** What breaks the rule, a line for each. `sources` has the text of every file, by its path within src/. */
export function layerProblems(sources) {
  const imports = new Map(Object.entries(sources).map(([file, text]) => [file, importsOf(file, text)]))
  const problems = []
  for (const [file, targets] of imports) {
    if (rowOf(file) < 0) problems.push(`${file}: ${entryOf(file)} has no row in scripts/layers.mjs`)
    for (const target of targets) {
      if (imports.has(target) && rowOf(target) >= 0 && rowOf(target) < rowOf(file))
        problems.push(`${file}: imports ${target}, which is above it`)
      if (pure.includes(entryOf(file)) && inputOutput.test(target))
        problems.push(`${file}: imports ${target}, but ${entryOf(file)} does no I/O`)
    }
  }
  return [...problems, ...circlesIn(imports).map((files) => `a circle of imports: ${files.join(' → ')}`)]
}

// A compiler's list would leave out the imports of types. The formatter starts each statement on a line of its own.
const statement = /^(?:import|export)\s(?:[^'"`=()]*?\sfrom\s*)?['"]([^'"]+)['"]/gm
const call = /\b(?:import|require)\(\s*['"]([^'"]+)['"]/g
const comment = /^\s*\/\*[\s\S]*?\*\/|(?:^|\s)\/\/.*/gm

/** Files by their path within src/, and packages by their name. */
function importsOf(file, text) {
  const code = text.replace(comment, '')
  const names = [...code.matchAll(statement), ...code.matchAll(call)].map(([, name]) => name)
  const target = (name) => (name.startsWith('.') ? posix.join(posix.dirname(file), name).replace(/\.js$/, '.ts') : name)
  return [...new Set(names.map(target))]
}
