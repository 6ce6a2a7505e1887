import fc from 'fast-check'
import { cdcTable } from 'pg-sluice'
import { expect } from 'vitest'
import { test } from '../support/database.js'
import { seeded } from '../support/seed.js'

const variants = [1, 2].flatMap((scd) =>
  [false, true].flatMap((ignoreNullUpdates) =>
    (scd === 2 ? [undefined, ['a']] : [undefined]).map((trackHistory) => ({ scd, ignoreNullUpdates, trackHistory })),
  ),
)

/** Plays the events of one key in order. A tie goes: truncate, then updates by their values with NULL first, then delete. */
function model(events, id, { scd, ignoreNullUpdates, trackHistory = ['a', 'b'] }) {
  const place = ({ seq, op, a, b }) => `${seq} ${['truncate', 'set', 'delete'].indexOf(op)} ${a ?? ' '} ${b ?? ' '}`
  const own = events
    .filter((event) => event.op === 'truncate' || event.id === id)
    .sort((x, y) => (place(x) < place(y) ? -1 : 1))
  const versions = []
  let row
  for (const [at, { op, seq, a, b }] of own.entries()) {
    const before = ignoreNullUpdates ? row : undefined
    row = op === 'set' ? { a: a ?? before?.a ?? null, b: b ?? before?.b ?? null } : undefined
    if (own[at + 1]?.seq === seq) continue
    const open = versions.find(({ end }) => end === null)
    if (open && row && trackHistory.every((column) => open[column] === row[column])) Object.assign(open, row)
    else {
      if (open) open.end = seq
      if (row) versions.push({ ...row, start: seq, end: null })
    }
  }
  if (scd === 1) return row ? [[id, row.a, row.b]] : []
  return versions.map(({ a, b, start, end }) => [id, a, b, start, end])
}

const ids = [1, 2, 3]
const event = fc.record({
  id: fc.constantFrom(...ids),
  seq: fc.integer({ min: 0, max: 9 }),
  op: fc.constantFrom(...Array(9).fill('set'), 'delete', 'delete', 'truncate'),
  a: fc.constantFrom('x', 'y', null),
  b: fc.constantFrom('x', 'y', null),
  // The updates in which it arrives.
  batches: fc.array(fc.nat(3), { minLength: 1, maxLength: 2 }),
})

test('any shuffling, batching and repeating of the events gives the table of a simple model', async ({ db }) => {
  let round = 0
  const property = fc.asyncProperty(fc.array(event, { maxLength: 40, size: 'max' }), async (events) => {
    const name = `r${round++}`
    const datasets = variants.map((variant, at) =>
      cdcTable(`t${at}`, {
        query: `select * from stream(${name})`,
        keys: ['id'],
        sequenceBy: 'seq',
        deleteWhen: "op = 'delete'",
        truncateWhen: "op = 'truncate'",
        except: ['op', 'seq'],
        ...variant,
      }),
    )
    await db.run(`create table ${name} (id int, seq int, op text, a text, b text)`)
    for (const batch of [0, 1, 2, 3]) {
      const arriving = events.flatMap((each) => each.batches.filter((at) => at === batch).map(() => each))
      await db.run(
        `insert into ${name} select * from json_populate_recordset(null::${name}, '${JSON.stringify(arriving)}')`,
      )
      await db.update(datasets, {}, { name })
    }
    for (const [at, variant] of variants.entries()) {
      const rows = await db.rows(`select * from ${name}.t${at} order by id${variant.scd === 2 ? ', __start_at' : ''}`)
      expect(rows, JSON.stringify(variant)).toEqual(ids.flatMap((id) => model(events, id, variant)))
      for (const [position, [id, , , start, end]] of variant.scd === 2 ? rows.entries() : []) {
        const [nextId, , , nextStart] = rows[position + 1] ?? []
        expect(end ?? Infinity).toBeGreaterThan(start)
        expect(end ?? Infinity).toBeLessThanOrEqual(nextId === id ? nextStart : Infinity)
      }
    }
  })
  await fc.assert(property, seeded(6))
})
