import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { builtIns, generatorNames, groups } from '../../src/sql/databricks/built-ins/table.js'
import { answerFiles, casesOf } from '../support/spark-answers.js'

const names = [...builtIns().keys()].filter((name) => !name.startsWith('_'))

test("the docs list the table's functions", async () => {
  const listed = (list) =>
    list
      .toSorted()
      .map((name) => `\`${name}\``)
      .join(', ')
  const lines = Object.keys(groups).map(
    (group) => `- **${group}**: ${listed(names.filter((name) => builtIns().get(name).group === group))}`,
  )
  const page = readFileSync(new URL('../../docs/spark-sql.md', import.meta.url), 'utf8')
  // `vitest -u` writes the list anew.
  const wanted = page.replace(
    /(?:^- \*\*.+\*\*: `.*\n)+/m,
    `${[...lines, `- **rows**: ${listed(generatorNames)}`].join('\n')}\n`,
  )
  await expect(wanted).toMatchFileSnapshot('../../docs/spark-sql.md')
})

test("each function has a case with Spark's answer, or with Databricks' where Spark lacks it", () => {
  const own = readFileSync(new URL('../integration/spark-pipelines.test.ts', import.meta.url), 'utf8')
  const text =
    answerFiles
      .flatMap(casesOf)
      .map(({ query }) => query)
      .join('\n') + own
  expect([...names, ...generatorNames].filter((name) => !new RegExp(`\\b${name} ?\\(`, 'i').test(text))).toEqual([])
})
