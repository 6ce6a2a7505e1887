import { cdcTable, materializedView, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../../support/database.js'
import { operator } from '../../support/operator.js'

const query = 'select * from stream(public.src)'
const kinds = {
  'a capture': streamingTable('t', { query }),
  'a CDC table': cdcTable('t', { query: 'select * from public.src', keys: ['id'], snapshot: true }),
  'a private dataset': materializedView('t', { query: 'select * from public.src', private: true }),
}
const source = 'create table src as select 1 as id'
const inside = `select relname::text from pg_class where relnamespace = '_sluice_p'::regnamespace
  union all select proname::text from pg_proc where pronamespace = '_sluice_p'::regnamespace`

test.for(Object.keys(kinds))("%s is not put in another role's schema of the private name", async (kind, { db }) => {
  const other = await operator(db)
  await other.run('create schema _sluice_p; grant all on schema _sluice_p to public')
  await db.run(source)
  expect(await failureOf(db.update([kinds[kind]]))).toMatchObject({
    code: 'NAME_TAKEN',
    message: expect.stringContaining(`belongs to the role "${other.name}"`),
  })
  expect(await db.admin.column(inside)).toEqual([])
  expect(await db.value('select count(*) from pg_trigger')).toBe(0)
  await other.run('drop schema _sluice_p')
  expect((await db.update([kinds[kind]])).state).toBe('COMPLETED')
})

test('an object of another role in the private schema is refused, and the right to make one is taken back', async ({
  db,
}) => {
  const other = await operator(db)
  await db.run(`${source}; create schema _sluice_p; grant all on schema _sluice_p to public`)
  await other.run('create table _sluice_p.theirs ()')
  expect((await failureOf(db.update([kinds['a capture']]))).message).toContain('table _sluice_p.theirs')
  await other.run('drop table _sluice_p.theirs')
  await db.update([kinds['a capture']])
  expect((await failureOf(other.run('create table _sluice_p.theirs ()'))).code).toBe('42501')
})

test("an administrator may make the private schema, and a member of the pipeline's role may use it", async ({ db }) => {
  const [owner, member] = [await operator(db), await operator(db)]
  await db.admin.run(`${source}; grant select, trigger on src to ${owner.name}; grant ${owner.name} to ${member.name};
    create schema _sluice_p; grant all on schema _sluice_p to public`)
  expect(await failureOf(owner.update('p', [kinds['a capture']]))).toMatchObject({
    code: 'PERMISSION_DENIED',
    hint: 'Have its owner run: revoke create on schema _sluice_p from public',
  })
  await db.admin.run(`revoke create on schema _sluice_p from public; grant create on schema _sluice_p to ${owner.name}`)
  for (const [at, run] of [owner.update, member.update].entries()) {
    await db.admin.run(`insert into src values (${at + 2})`)
    await run('p', [kinds['a capture']])
  }
  await db.admin.run('insert into src values (4)')
  await db.update([kinds['a capture']], { databaseUrl: db.adminUrl })
  expect(await owner.column('select id from p.t order by 1')).toEqual([1, 2, 3, 4])
})
