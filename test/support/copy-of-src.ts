import { cdcTable, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf } from './database.js'

/** The dataset `t`, which streams the table `src`. */
export function streamOf(columns = '*', options = {}, table = 'public.src') {
  return [streamingTable('t', { query: `select ${columns} from stream(${table})`, ...options })]
}

export function cdcOf(options = {}, columns = '*') {
  return [
    cdcTable('t', { query: `select ${columns} from stream(public.src)`, keys: ['id'], sequenceBy: 'seq', ...options }),
  ]
}

export const ids = (db) => db.column('select id from p.t order by id')
export const values = (db, column = 'v') => db.column(`select ${column}::text from p.t order by id`)

export const bufferOf = (db) =>
  db.value(`select oid::regclass::text from pg_class where relname like 'sluice\\_capture%' and relkind = 'r'`)

export const serverVersion = (db) => db.value(`select current_setting('server_version_num')::int / 10000`)

/** The update is refused with a code and a way out, and leaves the rows as they were. */
export async function expectRefusal(db, datasets, code, words = '') {
  const stored = () => db.column('select t::text from p.t order by 1')
  const before = await stored()
  expect(await failureOf(db.update(datasets))).toMatchObject({
    code,
    message: expect.stringContaining(words),
    hint: expect.stringContaining('--full-refresh t'),
  })
  expect(await stored()).toEqual(before)
}
