import { captureName } from '../../plan/capture.js'
import { workingName } from '../../plan/layout.js'
import type { OutsideTable } from '../../postgres/outside-tables.js'
import { ident, join, literal, qualified, type Sql, sql, textArray, trusted } from '../../sql/fragment.js'
import { capturedTables, captureFault } from './capture-health.js'
import type { Position } from './positions.js'
import { streamBroken } from './stream-kind.js'
import { checkNothingLost, type StreamRead, type StreamUse } from './stream-use.js'

interface SourceColumn {
  readonly name: string
  readonly type: string
  readonly number: number
}

/**
 * The first read takes the table itself, and later ones the buffer that its trigger fills. Either way the buffer's rows
 * in this snapshot are deleted: those of a transaction that commits later are not in it, and wait for the next update.
 */
export async function captureStream(
  use: StreamUse,
  table: OutsideTable,
  visible: readonly string[] | undefined,
): Promise<StreamRead> {
  const { work, node, position } = use
  const { connection } = work
  const capture = captureName(work.graph.privateSchema, node.name, table)
  const [buffer, name] = [qualified(capture), qualified(table)]
  const tables = await capturedTables(connection, table, capture)
  const columns = await connection.rows<SourceColumn>(sql`
    select attname as name, format_type(atttypid, atttypmod) as type, attnum as number
    from pg_attribute where attrelid = ${table.oid} and attnum > 0 and not attisdropped order by attnum`)
  const next = {
    always: position?.always ?? tables.every(({ trigger }) => trigger === 'A'),
    table: { oid: table.oid, columns: columns.map(({ name, number }) => [name, number] as const) },
  }
  const whole = { from: name, isTable: true, visible }
  // Neither a rehearsal nor a dry run installs triggers, so what an update would first put right is let pass.
  const inForce =
    work.rehearsal || work.dryRun ? tables.filter(({ isRoot, trigger }) => position && (isRoot || trigger)) : tables
  const fault = captureFault(inForce, position ?? next)
  if (fault) throw streamBroken(node.name, `rows of ${name.text} may have been missed: ${fault}`)
  if (work.rehearsal)
    return {
      source: {
        readable: position ? { ...whole, from: fromBuffer(buffer, [], columns), isTable: false } : whole,
        standIn: whole,
      },
      position: next,
    }

  const installed = tables[0]?.trigger !== null
  const shapes = installed
    ? await connection.rows<{ shape: string[]; rows: number }>(
        sql`select to_json(shape) as shape, count(*) as rows from ${buffer} group by ${buffer}.shape`,
      )
    : []
  const unread = shapes.reduce((sum, { rows }) => sum + rows, 0)
  const afterwards = unread > 0 ? [sql`delete from ${buffer}`] : []
  const churn = [{ table: buffer, rows: unread }]
  if (!position) {
    const [{ rows = 0 } = {}] = await connection.rows<{ rows: number }>(sql`select count(*) as rows from ${name}`)
    checkNothingLost(use, name.text, rows, unread)
    return { source: { readable: whole, afterwards, churn }, position: { ...next, rows } }
  }
  const layouts = shapes.map(({ shape }, at) => ({
    shape,
    type: qualified(workingName(node, `shape_${use.number}_${at}`)),
    fields: fieldsOf(use, table, shape, columns, position),
  }))
  for (const { shape, type } of layouts) {
    await connection.query(sql`create type ${type} as (${shape.map((_, at) => sql`f${at} text`)})`)
    afterwards.push(sql`drop type ${type}`)
  }
  return {
    source: { readable: { from: fromBuffer(buffer, layouts, columns), isTable: false, visible }, afterwards, churn },
    position: { ...next, rows: (position.rows ?? 0) + unread },
  }
}

/** For each of today's columns, its place in rows that were captured with this shape, or -1. */
function fieldsOf(
  { node }: StreamUse,
  table: OutsideTable,
  shape: readonly string[],
  columns: readonly SourceColumn[],
  { table: before }: Position,
): number[] {
  const same = (names: readonly string[]): boolean => JSON.stringify(names) === JSON.stringify(shape)
  const byName = columns.map(({ name }) => shape.indexOf(name))
  if (same(columns.map(({ name }) => name))) return byName
  const numbers = new Map(before?.oid === table.oid ? before.columns : [])
  const byNumber = columns.map(({ number }) => shape.findIndex((name) => numbers.get(name) === number))
  if (same([...numbers.keys()])) return byNumber
  const fields = byName.map((field, at) => (field < 0 ? (byNumber[at] ?? -1) : field))
  const [gone, arrived] = [
    shape.find((name, at) => !fields.includes(at) && !numbers.has(name)),
    columns[fields.indexOf(-1)],
  ]
  if (gone === undefined || !arrived) return fields
  throw streamBroken(
    node.name,
    `unread rows of ${qualified(table).text} have a column "${gone}", and nothing says whether that is now "${arrived.name}". If it is, give it the old name for one update`,
  )
}

function fromBuffer(
  buffer: Sql,
  layouts: readonly { shape: readonly string[]; type: Sql; fields: readonly number[] }[],
  columns: readonly SourceColumn[],
): Sql {
  const values = (fields: readonly number[]): Sql[] =>
    columns.map(
      ({ name, type }, at) =>
        sql`${(fields[at] ?? -1) < 0 ? literal(null) : sql`(parsed).f${fields[at] ?? 0}`}::${trusted(type)} as ${ident(name)}`,
    )
  // The fence keeps the text from being parsed once for each column.
  const selects = layouts.map(
    ({ shape, type, fields }) =>
      sql`select ${values(fields)} from (select fields::${type} as parsed from ${buffer} where shape = ${textArray(shape)} offset 0) as buffered`,
  )
  return sql`(${selects.length > 0 ? join(selects, '\nunion all\n') : sql`select ${values([])} from ${buffer} where false`}) as captured`
}
