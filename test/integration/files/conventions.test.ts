import { expect } from 'vitest'
import { failureOf, test } from '../../support/database.js'
import { batchFiles, streamFiles } from '../../support/files.js'

/** A column's values, with `rescued: ` before the text of one that is in _rescued_data. */
const valuesOf = ({ rows }, name = 'v') =>
  rows.map((row) => (row._rescued_data?.[name] ? `rescued: ${row._rescued_data[name]}` : row[name]))
const file = (separator, ...values) =>
  `n${separator}v\n${values.map((value, at) => `${at}${separator}"${value}"\n`).join('')}`
const many = (value) => Array(9000).fill(value)
const [asDate, asNumber] = [`schemaHints => 'v date'`, `schemaHints => 'v numeric'`]

// Each case: the files, the options, the values of a batch, and those of a stream where they differ.
test.for([
  [
    'a stated pattern leaves an odd date text',
    [file(',', '05/06/2025', '06/28/2025')],
    `dateFormat => 'd/M/yyyy'`,
    ['05/06/2025', '06/28/2025'],
  ],
  [
    'a stated pattern rescues an odd date',
    [file(',', '05/06/2025', '06/28/2025', '2025-01-02')],
    `dateFormat => 'd/M/yyyy', ${asDate}`,
    ['2025-06-05', 'rescued: 06/28/2025', '2025-01-02'],
  ],
  [
    'a stated pattern of times',
    [file(',', '05/06/2025 9:30', '06/28/2025 9:30')],
    `timestampFormat => 'd/M/yyyy H:mm', schemaHints => 'v timestamp'`,
    ['2025-06-05T09:30:00', 'rescued: 06/28/2025 9:30'],
  ],
  [
    'a stated pattern that looks like ISO',
    [file(',', '2025-05-06', '2025-06-28')],
    `dateFormat => 'yyyy-dd-MM', ${asDate}`,
    ['2025-06-05', 'rescued: 2025-06-28'],
  ],
  ['points beside decimal commas', ['v;fee\n640;2,75\n', 'v;fee\n2.500;0,30\n'], asNumber, [640, 2500]],
  ['the same without a hint', ['v;fee\n640;2,75\n', 'v;fee\n2.500;0,30\n'], '', ['640', '2.500'], [640, 2500]],
  [
    'a point after semicolons, with nothing to go by',
    ['n;v\n0;640\n', 'n;v\n1;2.500\n'],
    '',
    ['640', '2.500'],
    [640, 'rescued: 2.500'],
  ],
  ['a slip among points', [file(',', '7.125', '2.750', '1.375', '6,5')], '', ['7.125', '2.750', '1.375', '6,5']],
  [
    'a slip among declared points',
    [file(',', '7.125', '2.750', '1.375', '6,5')],
    asNumber,
    [7.125, 2.75, 1.375, 'rescued: 6,5'],
  ],
  ['a slip that comes first', [file(',', '6,5', '7.1', '2.7', '1.375')], asNumber, ['rescued: 6,5', 7.1, 2.7, 1.375]],
  [
    'a slip on the second day',
    [file(',', '7.125'), file(',', '6,5'), file(',', '2.5', '2.750')],
    asNumber,
    [7.125, 'rescued: 6,5', 2.5, 2.75],
  ],
  [
    'a slip in a file of its own',
    [file(',', '1.250', '2.375', '4.125'), file(',', '3,5')],
    asNumber,
    [1.25, 2.375, 4.125, 'rescued: 3,5'],
  ],
  [
    'a slip in the first file',
    [file(',', '3,5'), file(',', '1.250', '2.375')],
    asNumber,
    ['rescued: 3,5', 1.25, 2.375],
    [3.5, 'rescued: 1.250', 'rescued: 2.375'],
  ],
  [
    'one decimal comma does not speak for the points of another file, and three do',
    [file(';', '3,5'), file(';', '1.250'), file(';', '1,5', '2,5', '4,5'), file(';', '2.375')],
    asNumber,
    [3.5, 1250, 1.5, 2.5, 4.5, 2375],
    [3.5, 'rescued: 1.250', 1.5, 2.5, 4.5, 2375],
  ],
  [
    'multiples and measures',
    [file(',', '5 M€', '5 K€', 'M$5', '5 KGS', '5 CUP', '5 Ft', 'R$ 5', '5 SEK')],
    asNumber,
    [...['5 M€', '5 K€', 'M$5', '5 KGS', '5 CUP', '5 Ft'].map((text) => `rescued: ${text}`), 5, 5],
  ],
  ['addresses and versions', [file(',', '172.200.110.100', '3.200.101')], '', ['172.200.110.100', '3.200.101']],
  ['addresses under a stated comma', [file(';', '172.200.110.100')], `decimalSeparator => ','`, ['172.200.110.100']],
  ['millions among other amounts', [file(';', '3.200.101', '640', '12.500')], '', [3200101, 640, 12500]],
  [
    'a later file with the month first',
    [file(',', '28/06/2025', '29/06/2025'), file(',', '06/05/2025', '06/30/2025')],
    asDate,
    ['2025-06-28', '2025-06-29', 'rescued: 06/05/2025', 'rescued: 06/30/2025'],
  ],
  [
    'a later file that is written alike',
    [file(',', '28/06/2025'), file(',', '05/07/2025')],
    '',
    ['2025-06-28', '2025-07-05'],
  ],
  [
    'an earlier file that is written alike',
    [file(',', '05/07/2025'), file(',', '28/07/2025')],
    '',
    ['2025-07-05', '2025-07-28'],
    ['05/07/2025', '28/07/2025'],
  ],
  [
    'dates of another locale',
    [file(',', '06/28/2025'), file(';', '05.07.2025'), file(',', '5/7/2025')],
    '',
    ['2025-06-28', 'rescued: 05.07.2025', 'rescued: 5/7/2025'],
  ],
  [
    'numbers of another locale',
    [file(',', '7.5'), file(';', '2,750'), file(';', '2.750')],
    '',
    [7.5, 'rescued: 2,750', 'rescued: 2.750'],
  ],
  [
    'dollars',
    [file(',', '$2,345.60', '(7.25)', '-$3', '($1,000.00)', '4.50-', 'USD 9', '$5k', '3 kg', '8 BOX', '--2')],
    asNumber,
    [2345.6, -7.25, -3, -1000, -4.5, 9, 'rescued: $5k', 'rescued: 3 kg', 'rescued: 8 BOX', 'rescued: --2'],
  ],
  ['euros', [file(';', '2.345,60 €', '-7,25 €', '€ 12,-', '1 000 EUR')], asNumber, [2345.6, -7.25, 12, 1000]],
])('%s', async ([, contents, options, batch, stream = batch], { db }) => {
  const files = Object.fromEntries(contents.map((content, at) => [`${at}.csv`, content]))
  expect(valuesOf(await batchFiles(db, files, options))).toEqual(batch)
  expect(valuesOf(await streamFiles(db, files, options))).toEqual(stream)
})

test('what shows only at the end of a long file holds for its start', async ({ db }) => {
  const count = (read, value) => valuesOf(read).filter((each) => each === value).length
  const late = { 'a.csv': file(',', '28/06/2025'), 'b.csv': file(',', ...many('05/07/2025'), '07/28/2025') }
  expect(count(await streamFiles(db, late), 'rescued: 05/07/2025')).toBe(9000)
  const slip = { 'a.csv': `n,v\n${'1,2.750\n'.repeat(40_000)}2,"6,5"\n` }
  expect([count(await batchFiles(db, slip), '2.750'), count(await batchFiles(db, slip, asNumber), 2.75)]).toEqual([
    40_000, 40_000,
  ])
  const foreign = { 'a.csv': file(',', '7.5'), 'b.csv': `n;v\n${'1;2.750\n'.repeat(40_000)}` }
  expect(count(await batchFiles(db, foreign), 'rescued: 2.750')).toBe(40_000)
})

test('what the data cannot settle names the option that does', async ({ db }) => {
  const { warnings } = await streamFiles(db, { 'a.csv': file(',', '7.5'), 'b.csv': file(';', '2,750') })
  expect(warnings).toContainEqual(expect.stringMatching(/b\.csv: the value of "v".*decimalSeparator/))
  const refused = await failureOf(batchFiles(db, { 'a.csv': file(';', '7.125', '2.750', '1.375', '6,5') }, asNumber))
  expect(refused.message).toMatch(/"v" cannot be read as numeric.*decimalSeparator/)
})

test('each heading keeps its column, in every file', async ({ db }) => {
  for (const files of [
    { 'a.csv': 'Margin %,Margin €,Unit Cost\n5,900,1\n', 'b.csv': 'unit_cost,Margin €,Margin %\n1,800,4\n' },
    {
      'a.jsonl': '{"Margin": 5, "margin": 900, "Unit Cost": 1}',
      'b.jsonl': '{"margin": 800, "Margin": 4, "unit cost": 1}',
    },
  ]) {
    for (const read of [batchFiles, streamFiles])
      expect((await read(db, files)).rows).toMatchObject([
        { margin: 5, margin_2: 900, unit_cost: 1 },
        { margin: 4, margin_2: 800, unit_cost: 1 },
      ])
  }
  const apart = await streamFiles(db, { 'a.csv': 'n,Margin %\n1,5\n', 'b.csv': 'n,Margin €\n2,800\n' })
  expect(apart.rows).toMatchObject([
    { margin: 5, margin_2: null },
    { margin: null, margin_2: 800 },
  ])
})

test("what is stated later reaches a stream's columns, or says that it cannot", async ({ db }) => {
  const codes = await streamFiles(db, {
    'a.csv': file(',', 5),
    'b.csv': file(',', 'K2'),
    'c.csv': [file(',', 'M4'), `schemaHints => 'v text'`],
  })
  expect(valuesOf(codes)).toEqual(['5', 'rescued: K2', 'M4'])
  const restated = await streamFiles(db, {
    'a.csv': file(',', '7.5'),
    'b.csv': [file(';', '2,750'), `decimalSeparator => ','`],
  })
  expect(valuesOf(restated)).toEqual([7.5, 2.75])
  const advised = await streamFiles(db, {
    'a.csv': file(',', '05/06/2025'),
    'b.csv': [file(',', '28/06/2025'), `dateFormat => 'd/M/yyyy'`],
  })
  expect(advised.warnings).toContainEqual(expect.stringMatching(/"v" was stored as text.*full refresh/))
  const grown = await streamFiles(
    db,
    { 'a.csv': 'n\n1\n', 'b.csv': file(',', 'x') },
    `schema => 'n int', schemaEvolutionMode => 'addNewColumns'`,
  )
  expect(valuesOf(grown)).toEqual([null, 'x'])
})
