import { materializedView, pipeline, streamingTable, update } from 'pg-sluice'
import { expect, test } from 'vitest'
import { startCluster } from '../support/cluster.js'
import { connect } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { runProgram } from '../support/programs.js'

test('after a dump and a restore into a new cluster, nothing is lost and nothing repeats', async () => {
  const inbox = folderWith({ '1.csv': 'n\n1\n' })
  const definition = pipeline({
    name: 'p',
    datasets: [
      streamingTable('bronze', {
        flows: {
          files: `select n from stream(read_files('${inbox.path}'))`,
          captured: 'select n from stream(src)',
          cursor: `select n from stream(other, cursor => 'n')`,
        },
      }),
      streamingTable('silver', { query: 'select * from stream(bronze)', expectOrQuarantine: { odd: 'n % 2 = 1' } }),
    ],
  })
  const [old, fresh] = [await startCluster(), await startCluster()]
  const before = await connect(old.url)
  await before.run(
    'create table src (gone int, n int); alter table src drop gone; insert into src values (11); create table other as select 21 as n',
  )
  await update(definition, { databaseUrl: old.url })
  await before.run('insert into src values (12); insert into other values (22)')
  await before.end()
  runProgram('psql', [fresh.url, '-v', 'ON_ERROR_STOP=1'], { input: runProgram('pg_dump', [old.url]) })

  const after = await connect(fresh.url)
  await after.run('insert into src values (13)')
  inbox.write('2.csv', 'n\n2\n')
  await update(definition, { databaseUrl: fresh.url })
  expect(await after.column('select n from p.silver_all order by n')).toEqual([1, 2, 11, 12, 13, 21, 22])
  await after.end()
})

test('an incremental chain is refreshed whole once after a restore, with the changes that waited in its log', async () => {
  const definition = pipeline({
    name: 'p',
    refresh: 'strict',
    datasets: [
      materializedView('m', { query: 'select * from src' }),
      materializedView('total', { query: 'select sum(n) from m' }),
    ],
  })
  const [old, fresh] = [await startCluster(), await startCluster()]
  const before = await connect(old.url)
  await before.run('create table src as select generate_series(1, 10) as n')
  await update(definition, { databaseUrl: old.url })
  await before.run('delete from src where n = 10')
  await before.end()
  runProgram('psql', [fresh.url, '-v', 'ON_ERROR_STOP=1'], { input: runProgram('pg_dump', [old.url]) })

  const after = await connect(fresh.url)
  for (const [technique, sum] of [
    ['in_place', 145],
    ['incremental', 245],
  ]) {
    await after.run('insert into src values (100)')
    const { datasets } = await update(definition, { databaseUrl: fresh.url })
    expect([...datasets.map((each) => each.technique), await after.value('table p.total')]).toEqual([
      technique,
      technique,
      sum,
    ])
  }
  await after.end()
})
