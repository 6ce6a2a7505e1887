import fc from 'fast-check'
import { cdcTable, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { test } from '../../support/database.js'
import { migrations, pick, quoted, typeName, types, userTypes, valueFor } from '../../support/migrations.js'
import { seeded } from '../../support/seed.js'

const number = fc.nat(9999)
const step = (kind) => fc.tuple(kind, number, number)
const sequences = fc.record({
  cdc: fc.boolean(),
  keyed: fc.boolean(),
  partitioned: fc.boolean(),
  columns: fc.array(fc.noBias(fc.constantFrom(...types)), { minLength: 2, maxLength: 6 }),
  steps: fc.array(
    fc.oneof(
      { weight: 5, arbitrary: step(fc.constant('insert')) },
      { weight: 5, arbitrary: step(fc.constantFrom(...Object.keys(migrations), 'retype', 'retype')) },
      { weight: 2, arbitrary: step(fc.constant('update')) },
      { weight: 1, arbitrary: step(fc.constantFrom('delete', 'edit')) },
    ),
    { minLength: 8, maxLength: 16 },
  ),
})

const writers = [
  '',
  `set local datestyle = 'SQL, DMY'; set local extra_float_digits = -3; set local intervalstyle = iso_8601; set local time zone 'Asia/Kathmandu'`,
  `set transaction isolation level repeatable read; set local bytea_output = escape`,
]

/** Each column's type, by a name that stays when the user's types change, and each row's texts by its id. */
async function contents(db, table) {
  const columns =
    await db.rows(`select attname, case when t.oid < 16384 then format_type(atttypid, atttypmod) else 'text' end
    from pg_attribute join pg_type as t on t.oid = atttypid
    where attrelid = '${table}'::regclass and attnum > 0 and not attisdropped order by attnum`)
  const rows = await db.objects(`select ${columns.map(([name]) => `${name}::text`)} from ${table} as t order by t.id`)
  return { types: Object.fromEntries(columns), rows }
}

/** Some rows of a table, cast back to the types of `model`: a wider type that holds the same value is no difference. */
async function castBack(db, table, model, ids = model.rows.map(({ id }) => id)) {
  const { types } = await contents(db, table)
  const values = Object.entries(model.types).map(([name, type]) => {
    const isWhole = types[name].startsWith('numeric') && /^(smallint|integer|bigint)$/.test(type)
    return `${name}${isWhole ? '' : '::text'}::${type}::text`
  })
  return db.objects(`select ${values} from ${table} as t where t.id = any ('{${ids}}') order by t.id`)
}

/** The source, and beside it `mirror`: a table that gets the same inserts and migrations, and no other writes. */
async function play(db, number, { cdc, keyed, partitioned, columns, steps }, tally) {
  const schema = `app${number}`
  const table = { schema, name: 'src', partitioned, partitions: 0, counter: 0, labels: ['low', 'high'], columns: [] }
  for (const type of columns) table.columns.push({ name: `c${table.counter}`, key: `c${table.counter++}`, type })
  const [source, mirror, target] = [() => `${schema}.${table.name}`, `${schema}.mirror`, `p${number}.t`]
  const declared = `id int, k int, note text, ${table.columns.map(({ name, type }) => `${name} ${typeName(table, type)}`)}`
  await db.run(`create schema ${schema}; ${userTypes(schema)}; create table ${mirror} (${declared});
    create table ${source()} (${declared}${keyed ? ', primary key (id, k)' : ''})
    ${partitioned ? `partition by list (k); create table ${schema}.part0 partition of ${source()} for values in (0)` : ''}`)
  const run = (options) => {
    const query = `select * from stream(${source()})`
    const dataset = cdc ? cdcTable('t', { query, keys: ['id'], sequenceBy: 'k' }) : streamingTable('t', { query })
    return db.update([dataset], options, { name: `p${number}` })
  }
  const unread = new Map()
  let [lastId, since] = [0, {}]

  async function insert(a, b) {
    const values = table.columns.map(({ type }, at) =>
      quoted((a + at) % 5 === 0 ? null : valueFor(table, type, b + at)),
    )
    const names = table.columns.map(({ name }) => name)
    const row = `(${['id, k, note', ...names]}) values (${[++lastId, table.partitions - (a % 3 === 0 && table.partitions > 0), "'new'", ...values]})`
    await db.run(`begin; ${pick(writers, b)}; insert into ${source()} ${row}; insert into ${mirror} ${row}; commit`)
    const { rows } = await contents(db, mirror)
    unread.set(String(lastId), new Map(table.columns.map(({ name, key }) => [key, rows.at(-1)[name]])))
  }

  async function update() {
    const before = await contents(db, target)
    const error = await run().then(
      () => undefined,
      (error) => error,
    )
    if (error) {
      expect(error).toMatchObject({
        code: expect.stringMatching(/^(INCOMPATIBLE_CHANGE|STREAM_BROKEN)$/),
        hint: expect.stringContaining('--full-refresh t'),
      })
      expect(since.harsh || (since.rewrites && since.otherWrites), `needlessly refused: ${error.message}`).toBe(true)
      expect(await contents(db, target)).toEqual(before)
      await run({ fullRefresh: ['t'], force: true })
      const whole = await contents(db, source())
      expect(await castBack(db, target, whole, await db.column(`select id from ${target}`))).toEqual(whole.rows)
    } else {
      const [kept, model, now] = [
        await castBack(db, target, before),
        await contents(db, mirror),
        await contents(db, target),
      ]
      expect(now.rows.map(({ id }) => id)).toEqual([...before.rows.map(({ id }) => id), ...unread.keys()])
      expect(kept).toEqual(before.rows)
      for (const [id, inserted] of unread) {
        const [stored] = await castBack(db, target, model, [id])
        const expected = model.rows.find((row) => row.id === id)
        // Once a row has left the source, a column that was converted there may arrive as it was inserted.
        for (const { name, key } of since.otherWrites ? table.columns : [])
          if (stored[name] === inserted.get(key)) expected[name] = stored[name]
        expect(stored).toEqual(expected)
      }
    }
    tally[error ? 'refused' : 'completed']++
    unread.clear()
    since = {}
  }

  await insert(1, 0)
  await run()
  unread.clear()
  for (const [kind, a, b] of [...steps, ['update']]) {
    if (kind === 'insert') await insert(a, b)
    else if (kind === 'update') await update()
    else if (kind === 'delete' || kind === 'edit') {
      await db.run(
        `${kind === 'edit' ? `update ${source()} set note = 'edited'` : `delete from ${source()}`} where id = ${lastId - (a % 2)}`,
      )
      since.otherWrites = true
    } else {
      const { first, each, after, gentle, rewrites } = migrations[kind](table, a, b) ?? { gentle: true }
      const clauses = [each, after].filter(Boolean)
      await db.run(
        [first, ...[source(), mirror].flatMap((name) => clauses.map((clause) => `alter table ${name} ${clause}`))].join(
          ';',
        ),
      )
      since = { ...since, harsh: since.harsh || !gentle, rewrites: since.rewrites || rewrites }
    }
  }
  await db.run(`drop schema ${schema}, p${number}, _sluice_p${number} cascade`)
}

const settings = seeded(20)

test('through any writes and migrations, a table holds what was inserted, or the update is refused', {
  timeout: settings.numRuns * 10_000,
}, async ({ db }) => {
  const tally = { completed: 0, refused: 0 }
  let number = 0
  await fc.assert(
    fc.asyncProperty(sequences, (sequence) => play(db, ++number, sequence, tally)),
    settings,
  )
  console.log(`${number} sequences: ${tally.completed} updates completed, ${tally.refused} were refused`)
  expect(tally.completed).toBeGreaterThan(tally.refused * 2)
})
