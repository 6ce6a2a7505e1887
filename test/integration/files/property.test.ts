// One table, written in random locales and formats and split into files. SLUICE_TEST_RUNS multiplies the cases.
import fc from 'fast-check'
import { expect } from 'vitest'
import { test } from '../../support/database.js'
import { batchFiles, streamFiles } from '../../support/files.js'
import { seeded } from '../../support/seed.js'
import { workbookOf, zipOf } from '../../support/workbook.js'

const two = (number) => String(number).padStart(2, '0')

// No two of them differ in the order of day and month alone: nothing could tell those apart.
const locales = [
  { tag: 'en-US', separators: [',', '\t', '|'], date: (y, m, d) => `${m}/${d}/${y}` },
  { tag: 'en-GB', separators: [',', '\t', '|'], date: (y, m, d) => `${two(d)}/${two(m)}/${y}` },
  { tag: 'de-DE', separators: [';', '\t', ','], date: (y, m, d) => `${two(d)}.${two(m)}.${y}` },
  { tag: 'fr-FR', separators: [';'], date: (y, m, d) => `${two(d)}/${two(m)}/${y}` },
  { tag: 'nl-NL', separators: [';'], date: (y, m, d) => `${d}-${m}-${y}` },
  { tag: 'de-CH', separators: [';'], date: (y, m, d) => `${two(d)}.${two(m)}.${y}` },
  { tag: 'en-CA', separators: [',', ';'], date: (y, m, d) => `${y}-${two(m)}-${two(d)}` },
]
const headings = { id: 'Id', day: 'Day', kg: 'Kg', count: 'Count', share: 'Gain %', share_2: 'Gain $' }

const row = fc.record({
  date: fc.tuple(
    fc.constant(2025),
    fc.integer({ min: 1, max: 9 }),
    fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 13, max: 28 })),
  ),
  kg: fc
    .oneof(fc.integer({ min: 1, max: 4_000_000 }), fc.integer({ min: 1000, max: 9999 }))
    .map((grams) => grams / 1000),
  count: fc.oneof(fc.nat(999), fc.nat(3_000_000), fc.integer({ min: 1000, max: 9999 })),
})
const part = fc.record({
  rows: fc.array(row, { minLength: 1, maxLength: 4 }),
  locale: fc.constantFrom(...locales),
  pick: fc.nat(5),
  grouping: fc.boolean(),
  order: fc.shuffledSubarray(Object.keys(headings), { minLength: 6 }),
  format: fc.constantFrom('csv', 'csv', 'csv', 'csv', 'zip', 'jsonl', 'xlsx'),
})

/** The file, and each of its rows as it truly is and as it is written. */
function written({ rows, locale, pick, grouping, order, format }, number) {
  const spelled = (value) => value.toLocaleString(locale.tag, { useGrouping: grouping, maximumFractionDigits: 3 })
  const pairs = rows.map(({ date: [y, m, d], kg, count }, at) => {
    const truth = { id: number * 10 + at, day: `${y}-${two(m)}-${two(d)}`, kg, count, share: 1, share_2: 2 }
    const local = ['csv', 'zip'].includes(format) && {
      day: locale.date(y, m, d),
      kg: spelled(kg),
      count: spelled(count),
    }
    return { truth, text: { ...truth, ...local } }
  })
  const table = [order.map((name) => headings[name]), ...pairs.map(({ text }) => order.map((name) => text[name]))]
  const separator = locale.separators[pick % locale.separators.length]
  const csv = table
    .map(
      (cells) => `${cells.map((cell) => (String(cell).includes(separator) ? `"${cell}"` : cell)).join(separator)}\r\n`,
    )
    .join('')
  const content = {
    csv: () => csv,
    zip: () => zipOf({ 'a.csv': csv }),
    jsonl: () =>
      table
        .slice(1)
        .map((cells) => JSON.stringify(Object.fromEntries(cells.map((cell, at) => [table[0][at], cell]))))
        .join('\n'),
    xlsx: () => workbookOf({ s: table }),
  }[format]()
  return { name: `${number}.${format}`, content, pairs }
}

test('each value is the true one, or its text, or the read is refused by name', async ({ db }) => {
  const hints = fc.constantFrom('', `schemaHints => 'day date, kg numeric, count numeric'`)
  await fc.assert(
    fc.asyncProperty(fc.array(part, { minLength: 1, maxLength: 4 }), hints, async (parts, options) => {
      const all = parts.map(written)
      const files = Object.fromEntries(all.map(({ name, content }) => [name, content]))
      const first = parts[0].order.indexOf('share') < parts[0].order.indexOf('share_2') ? [1, 2] : [2, 1]
      for (const read of [batchFiles, streamFiles]) {
        const { rows } = await read(db, files, options).catch((error) => {
          expect(error.message).toMatch(/the column "(day|kg|count)" cannot be read.*(decimalSeparator|dateFormat)/)
          return {}
        })
        if (!rows) continue
        const pairs = all.flatMap((each) => each.pairs)
        expect(rows.map(({ id }) => id)).toEqual(pairs.map(({ truth }) => truth.id))
        for (const [at, { truth, text }] of pairs.entries()) {
          expect([rows[at].gain, rows[at].gain_2]).toEqual(first)
          for (const name of ['day', 'kg', 'count']) {
            const found = rows[at][name] ?? rows[at]._rescued_data?.[name]
            expect([truth[name], String(text[name])], `${read.name}: ${name} of ${JSON.stringify(text)}`).toContain(
              found,
            )
          }
        }
      }
    }),
    seeded(15),
  )
})
