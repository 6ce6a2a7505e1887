import { expect } from 'vitest'
import { test } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'

const upstream = (column, clauses = '') =>
  `create streaming table orders ${clauses} as select id, amount as ${column} from stream(public.src)`
const downstream = (column, table = 'z.orders', clauses = '') => `
create materialized view total (constraint small expect (total < 100) on violation fail update) refresh policy incremental as select sum(${column}) as total from ${table};
create view listed as select id, ${column} from ${table};
create streaming table fed ${clauses} as select * from stream(${table})`

async function project(db) {
  await db.run('create table src (id int, amount int); insert into src values (1, 5)')
  const folder = folderWith({ 'pipelines/z.sql': upstream('amount'), 'pipelines/a.sql': downstream('amount') })
  const run = async (command, status = 0) => {
    const ended = await db.sluice(command.split(' '), { cwd: folder.path })
    expect(ended.status, ended.stderr).toBe(status)
    return ended
  }
  return { folder, run }
}

test('a pipeline is validated, planned and tried against an upstream one that has never run', async ({ db }) => {
  const { run } = await project(db)
  expect((await run('validate')).stdout).toContain('total: incremental')
  expect(
    JSON.parse((await run('plan --json')).stdout).map(({ pipeline, dataset }) => `${pipeline}.${dataset}`),
  ).toEqual(['z.orders', 'a.fed', 'a.listed', 'a.total'])
  const tried = JSON.parse((await run('update --dry-run --json')).stdout)
  expect(tried.map(({ datasets }) => datasets[0].outputRows)).toEqual([1, 1])
  expect(await db.value(`select count(*) from pg_namespace where nspname in ('a', 'z')`)).toBe(0)
  await run('update')
  await db.run('insert into src values (2, 100)')
  const failed = JSON.parse((await run('update --dry-run --json', 1)).stdout)
  expect(failed.map(({ state }) => state)).toEqual(['COMPLETED', 'FAILED'])
  expect(await db.value('select count(*) from z.orders')).toBe(1)
})

test('a column that is renamed in one pipeline, and its use in another, deploy in one command', async ({ db }) => {
  const { folder, run } = await project(db)
  await run('update')
  await db.run('insert into src values (2, 7)')
  const renamed = '(price renamed from amount)'
  folder.write('pipelines/z.sql', upstream('price', renamed))
  expect((await run('validate', 2)).stderr).toContain('column "amount" does not exist')
  folder.write(
    'pipelines/z.sql',
    upstream('price', `${renamed} renamed from orders`).replace('table orders', 'table sales'),
  )
  folder.write('pipelines/a.sql', downstream('price'))
  expect((await run('plan', 2)).stderr).toContain('z.orders is about to be renamed')
  folder.write('pipelines/a.sql', downstream('price', 'z.sales', renamed))
  for (const command of ['validate', 'plan', 'update --dry-run', 'update']) await run(command)
  expect(
    await db.rows('select total, (select sum(price) from a.listed), (select sum(price) from a.fed) from a.total'),
  ).toEqual([[12, 12, 12]])
  expect((await run('plan --json')).stdout).toBe('[]\n')
})

test('sqlFile takes a folder or a glob, and files that are passed over get a warning', async ({ db }) => {
  const module = (...paths) => `import { pipeline, sqlFile } from 'pg-sluice'
export default pipeline({ name: 'p', datasets: [${paths.map((path) => `...sqlFile('${path}')`)}] })`
  const folder = folderWith({
    'sql/a.sql': 'create materialized view a as select 1 as n',
    'sql/marts/b.sql': 'create view b as select * from a',
    'folder.ts': module('sql'),
    'both.ts': module('sql', 'sql/marts'),
    'glob.ts': module('sql/**/*.sql'),
    'none.ts': module('nowhere/*.sql'),
  })
  const validate = (path) => db.sluice(['validate', path], { cwd: folder.path })
  for (const path of ['sql', 'folder.ts']) expect((await validate(path)).stderr).toMatch(/not loaded: .*marts\/b\.sql/)
  for (const path of ['both.ts', 'glob.ts'])
    expect(await validate(path)).toMatchObject({
      stdout: expect.stringContaining('2 datasets'),
      stderr: expect.not.stringContaining('warning'),
    })
  expect((await validate('none.ts')).stderr).toContain('has no .sql file')
})

test("--env-file loads a database's address, and dbt's commands point to update", async ({ db }) => {
  const folder = folderWith({ '.env': `# ours\r\nexport DATABASE_URL="${db.url}"\r\n` })
  const run = (...words) => db.sluice(words, { cwd: folder.path, url: undefined })
  expect((await run('sql', 'select current_database()', '--env-file', '.env')).stdout).toContain(db.name)
  for (const command of ['run', 'build'])
    expect(await run(command, '--select', 'x')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('sluice update'),
    })
})

test("the plan is empty for a view that follows another pipeline's changes by itself", async ({ db }) => {
  const folder = folderWith({
    'pipelines/z.sql': 'create materialized view m (primary key (id)) as select generate_series(1, 1500) as id',
    'pipelines/a.sql': 'create materialized view n as select id from z.m',
  })
  await db.sluice(['update'], { cwd: folder.path })
  expect((await db.sluice(['plan', '--json'], { cwd: folder.path })).stdout).toBe('[]\n')
})
