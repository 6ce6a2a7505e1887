import { expect, test } from 'vitest'
import { layerProblems } from '../../scripts/layers.mjs'

test('imports may point down, and along a row', () => {
  expect(
    layerProblems({
      'cli/main.ts': `import '../index.js'\nimport { readFileSync } from 'node:fs'`,
      'index.ts': `export { graph } from './graph/graph.js'`,
      'graph/graph.ts': `import { rule } from '../rules/rule.js'`,
      'rules/rule.ts': `// Unlike import('../cli/main.js').\n/*\nimport '../index.js'\n*/`,
    }),
  ).toEqual([])
})

test.each([
  `import { run } from '../../update/run.js'`,
  `import type { Run } from '../../update/run.js'`,
  `import {\n  run, // it's needed\n  type Run,\n} from '../../update/run.js'`,
  `import '../../update/run.js'`,
  `export * from '../../update/run.js'`,
  `const { run } = await import('../../update/run.js')`,
  `type Run = import('../../update/run.js').Run`,
])('an upward import is refused: %j', (text) => {
  expect(layerProblems({ 'refresh/run/steps.ts': text, 'update/run.ts': '' })).toEqual([
    'refresh/run/steps.ts: imports update/run.ts, which is above it',
  ])
})

test('a circle is refused, even where only a type closes it', () => {
  expect(
    layerProblems({
      'sql/outside.ts': `import { a } from './a.js'`,
      'sql/a.ts': `import { b } from './b.js'`,
      'sql/b.ts': `import { c } from '../definition/c.js'`,
      'definition/c.ts': `import type { A } from '../sql/a.js'`,
    }),
  ).toEqual(['a circle of imports: sql/a.ts → sql/b.ts → definition/c.ts → sql/a.ts'])
})

test.each(['plan', 'graph', 'rules', 'sql', 'definition'])('%s may do no I/O', (folder) => {
  for (const name of ['pg', 'node:fs', 'node:fs/promises', 'node:net', 'node:child_process']) {
    expect(layerProblems({ [`${folder}/a.ts`]: `import { a } from '${name}'` })).toEqual([
      `${folder}/a.ts: imports ${name}, but ${folder} does no I/O`,
    ])
  }
})

test('a new folder must be given a row', () => {
  expect(layerProblems({ 'extras/a.ts': '' })).toEqual(['extras/a.ts: extras has no row in scripts/layers.mjs'])
})
