// A cursor parts the rows that have been taken from the rest only while its column keeps its order.
import { SluiceError } from '../definition/sluice-error.js'
import { widerType } from '../plan/shape/wider-type.js'
import { type Column, describeCollated } from '../postgres/catalog/describe.js'
import { catalogIdentity } from '../postgres/catalog/relations.js'
import type { Connection } from '../postgres/connection.js'
import { ident, literal, nothing, type Sql, sql, textArray, trusted } from '../sql/fragment.js'
import type { CursorOrder, Position } from '../state/position.js'

export async function readCursorOrder(connection: Connection, column: string, from: Sql): Promise<CursorOrder> {
  const [described] = await describeCollated(connection, sql`select ${ident(column)} from ${from}`)
  const { type, collation } = described as Column
  const [found] = await connection.rows<Pick<CursorOrder, 'oid' | 'labels'>>(sql`
    select t.oid, to_json(array(
      select json_build_array(oid::bigint, enumlabel) from pg_enum where enumtypid in (t.oid, typelem) order by enumsortorder)) as labels
    from pg_type as t where oid = ${literal(type)}::regtype`)
  return { type, collation, catalog: await catalogIdentity(connection), oid: 0, labels: [], ...found }
}

/** The highest value that has been taken, as the column has it `now`. Refuses where rows have crossed it. */
export async function carryCursor(
  connection: Connection,
  { dataset, column }: { dataset: string; column: string },
  { cursor = null, order: before }: Position,
  now: CursorOrder,
): Promise<string | null> {
  if (cursor === null || !before) return cursor
  const carried =
    before.labels.length > 0
      ? await carryLabel(connection, cursor, before, now)
      : await carryValue(connection, cursor, before, now)
  if (carried !== undefined) return carried
  const [was, is] = [before, now].map(({ type, collation }) => (collation ? `${type} collate ${collation}` : type))
  const change = was === is ? `the labels of ${is} have changed` : `it was ${was}, and is now ${is}`
  throw new SluiceError(
    'INCOMPATIBLE_CHANGE',
    `the cursor "${column}" no longer tells the rows that were read from the new ones: ${change}`,
    { hint: `Nothing was changed. Change the column back, or read the source again with --full-refresh ${dataset}.` },
  )
}

/** Whether a name has its schema depends on the search path. */
const bare = (name = ''): string => name.replace(/^("([^"]|"")*"|\w+)\./, '')

async function carryValue(
  connection: Connection,
  cursor: string,
  before: CursorOrder,
  now: CursorOrder,
): Promise<string | undefined> {
  if (bare(before.collation) !== bare(now.collation)) return undefined
  if (before.type === 'real' && now.type === 'double precision') {
    const [found] = await connection.rows<{ wide: string }>(sql`select ${literal(cursor)}::real::float8::text as wide`)
    return found?.wide
  }
  const both = (pattern: RegExp): boolean => pattern.test(before.type) && pattern.test(now.type)
  const keepsValues =
    widerType(bare(before.type), bare(now.type)) === bare(now.type) ||
    both(/^(smallint|integer|bigint)$/) ||
    both(/^(text|character varying(\(\d+\))?)$/)
  // Under the same OID, a built-in type may have lost precision, while a user's type has only been renamed.
  const renamed = before.catalog === now.catalog && before.oid === now.oid && !now.type.includes('(')
  return keepsValues || renamed ? cursor : undefined
}

/** Each label must stay on its side of the cursor. An array has no such label, so there all must keep their order. */
async function carryLabel(
  connection: Connection,
  cursor: string,
  before: CursorOrder,
  now: CursorOrder,
): Promise<string | undefined> {
  const names = new Map(before.catalog === now.catalog ? now.labels : [])
  const former = before.labels.map(([oid, label]) => names.get(oid) ?? label)
  const at = before.labels.findIndex(([, label]) => label === cursor)
  const today = now.labels.map(([, label]) => label)
  if (before.type.endsWith('[]')) {
    const kept = today.filter((label) => former.includes(label))
    return now.type.endsWith('[]') && before.labels.every(([, label], place) => label === kept[place])
      ? cursor
      : undefined
  }
  const order = /^(text|character varying(\(\d+\))?)$/.test(now.type) ? await asText(connection, former, now) : today
  const place = order.indexOf(former[at] ?? '')
  const stays = (label: string, was: number): boolean =>
    !order.includes(label) || order.indexOf(label) > place === was > at
  return at >= 0 && place >= 0 && former.every(stays) ? former[at] : undefined
}

async function asText(
  connection: Connection,
  labels: readonly string[],
  { collation }: CursorOrder,
): Promise<string[]> {
  const rows = await connection.rows<{ label: string }>(sql`
    select label from unnest(${textArray(labels)}) as label order by label${collation ? sql` collate ${trusted(collation)}` : nothing}`)
  return rows.map(({ label }) => label)
}
