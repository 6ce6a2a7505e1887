import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { startCluster } from '../support/cluster.js'
import { sluice } from '../support/command.js'
import { folderWith } from '../support/folder.js'

test('sluice check works on a standby, on datasets and on other tables', async () => {
  const { url, data, control } = await startCluster()
  const folder = folderWith({
    'p.sql': `create materialized view t as select generate_series(1, 3) as n;
create check k (constraint small expect (n < 3) on violation fail update fail above 1 rows, constraint once expect (unique(n)))
as select n from t union all select n from public.more`,
  })
  const run = (...words) => sluice(words, { url, cwd: folder.path })
  await run('sql', 'create table more (n int)')
  expect((await run('update', 'p.sql')).status).toBe(0)
  await run('sql', 'insert into more values (4)')
  control('stop')
  writeFileSync(join(data, 'standby.signal'), '')
  control('start')
  expect((await run('sql', 'select pg_is_in_recovery()', '--csv')).stdout).toContain('t')
  expect(await run('check', 'p.sql')).toMatchObject({ status: 1, stdout: expect.stringContaining('2 failing rows') })
})
