import { materializedView, streamingTable } from 'pg-sluice'
import { folderWith } from './folder.js'

/** Reads files through a real update, and gives the rows as text. */
export async function readFiles(db, files, { path = '', options = '', select = '*' } = {}) {
  const folder = typeof files === 'string' ? files : folderWith(files).path
  const query = `select ${select} from read_files(:path${options && `, ${options}`})`
  const { warnings } = await db.update([materializedView('t', { query })], {
    params: { path: path ? `${folder}/${path}` : folder },
  })
  const columns = await db.rows(`select attname::text, format_type(atttypid, atttypmod) from pg_attribute
    where attrelid = 'p.t'::regclass and attnum > 0 and not attisdropped and attname <> '_rescued_data' order by attnum`)
  const rows = await db.rows(`select ${columns.map(([name]) => `"${name}"::text`).join(', ')} from p.t`)
  const rescued = select === '*' ? await db.column('select _rescued_data from p.t where _rescued_data is not null') : []
  await db.run('drop table p.t')
  const types = columns.map(([, type]) =>
    type.replace('timestamp without time zone', 'timestamp').replace('timestamp with time zone', 'timestamptz'),
  )
  return { names: columns.map(([name]) => name), types, rows, rescued, warnings }
}

export function windows1252(text) {
  return Buffer.from(text.replaceAll('€', '\x80'), 'latin1')
}

let streams = 0

/** Streams files, one for each update and in order. A file is its content, or `[content, options]` where those change. */
export async function streamFiles(db, files, options = '') {
  const [inbox, name] = [folderWith(), `s${streams++}`]
  const warnings = []
  for (const [file, given] of Object.entries(files)) {
    const [content, now = options] = [given].flat()
    inbox.write(file, content)
    const query = `select * from stream(read_files(:path${now && `, ${now}`}))`
    warnings.push(
      ...(await db.update([streamingTable('t', { query })], { params: { path: inbox.path } }, { name })).warnings,
    )
  }
  return {
    warnings,
    rows: await db.column(`select to_jsonb(t) - '_update_id' from ${name}.t order by _update_id, ctid`),
  }
}

/** Like `streamFiles`, in one batch. */
export async function batchFiles(db, files, options = '') {
  const query = `select * from read_files(:path${options && `, ${options}`})`
  const name = `b${streams++}`
  const { warnings } = await db.update(
    [materializedView('t', { query })],
    { params: { path: folderWith(files).path } },
    { name },
  )
  return { warnings, rows: await db.column(`select to_jsonb(t) from ${name}.t order by ctid`) }
}
