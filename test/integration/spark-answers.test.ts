import { materializedView } from 'pg-sluice'
import { expect } from 'vitest'
import { translateStatement } from '../../src/cli/spark-statement.js'
import { withConnection, withDatabase } from '../../src/postgres/database.js'
import { sqlStateOf } from '../../src/postgres/database-error.js'
import { valueSettings } from '../../src/postgres/session-settings.js'
import { sql, trusted } from '../../src/sql/fragment.js'
import { sourceText } from '../../src/sql/source-text.js'
import { test } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { answerFiles, casesOf, difference, parseExactly } from '../support/spark-answers.js'

const spark = { dialect: 'databricks' }

/** The cases, each reading a dataset of its own input, and those datasets. */
function withSources(cases) {
  const inputs = [...new Set(cases.map(({ input }) => input).filter(Boolean))]
  const folder = folderWith(Object.fromEntries(inputs.map((input, at) => [`${at}.jsonl`, input])))
  const sources = inputs.map((_, at) =>
    materializedView('src', { schema: `in_${at}`, query: `select * from read_files('${folder.file(`${at}.jsonl`)}')` }),
  )
  const reading = ({ query, input }) =>
    input ? query.replace(/\b(FROM|JOIN) src\b/g, `$1 in_${inputs.indexOf(input)}.src`) : query
  return { sources, cases: cases.map((each) => ({ ...each, text: reading(each) })) }
}

function differencesOf(db, cases) {
  return withDatabase({ databaseUrl: db.url }, (database) =>
    withConnection(database, async (connection) => {
      const found = []
      for (const each of cases) {
        const got = await connection
          .transaction([sql`begin`, ...valueSettings('UTC')], async () => {
            const { source } = await translateStatement(connection, sourceText(each.text, {}))
            const { rows } = await connection.textRows(
              sql`select coalesce(to_json(v), 'null') from (${trusted(source.text)}) as answer`,
            )
            return rows.map(([text]) => parseExactly(text))
          })
          .catch((error) => ({ state: sqlStateOf(error), error: error.reason ?? error.stack }))
        found.push(...difference(each, got))
      }
      return found
    }),
  )
}

/** The cases that get an error in place of Spark's value, by a part of the query and of the error. The docs list their kinds. */
const refused = [
  [`date_format(DATE '2023-04-09', p)`, 'must be a constant'],
  ['yyyy-DDD', '"DDD" in the date pattern'],
  ['UTF-16BE', 'UTF-16BE is not supported'],
  ['hypot(a, b)', 'overflow'],
  ['(1e308D)', 'overflow'],
  ['ON l.id > r.id OR', 'FULL JOIN'],
]

test('every query gives the answer of Spark, or is refused', async ({ db }) => {
  const { sources, cases } = withSources(answerFiles.flatMap(casesOf))
  await db.update(sources, {}, spark)
  const found = await differencesOf(db, cases)
  expect(cases.length).toBeGreaterThan(1200)
  expect(
    found.filter((line) => !refused.some((parts) => parts.every((part) => line.replaceAll('\\"', '"').includes(part)))),
  ).toEqual([])
  expect(found).toHaveLength(refused.length)
})

test('as datasets, the samples store the values of Spark', async ({ db }) => {
  const { sources, cases } = withSources(casesOf('samples.jsonl').filter(({ want }) => !want.error))
  await db.update(
    [...sources, ...cases.map(({ text }, at) => materializedView(`q${at}`, { query: text }))],
    {},
    { ...spark, refresh: 'full' },
  )
  const found = []
  for (const [at, each] of cases.entries())
    found.push(
      ...difference(
        each,
        (await db.column(`select coalesce(to_json(v), 'null')::text from p.q${at}`)).map(parseExactly),
      ),
    )
  expect(found).toEqual([])
})
