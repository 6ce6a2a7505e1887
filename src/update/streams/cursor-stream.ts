import { SluiceError } from '../../definition/sluice-error.js'
import type { Readable } from '../../sql/bind.js'
import { ident, literal, nothing, sql } from '../../sql/fragment.js'
import type { Source } from '../source.js'
import { checkNothingLost, type StreamRead, type StreamUse } from './stream-use.js'

/** Takes the rows whose cursor is above the highest that has been seen. */
export async function cursorStream(
  use: StreamUse,
  column: string,
  whole: Source & { readable: Readable },
): Promise<StreamRead> {
  const { work, position } = use
  const [cursor, { from }] = [ident(column), whole.standIn ?? whole.readable]
  const after =
    typeof position?.cursor === 'string' ? sql`${cursor} > ${literal(position.cursor)}` : sql`${cursor} is not null`
  const [found] = await work.connection.rows<{ highest: string | null; rows: number; blank: number }>(sql`
    select max(${cursor})::text as highest, count(${cursor}) as rows, count(*) - count(${cursor}) as blank
    from ${from} where (${after} or ${cursor} is null)${work.rehearsal ? sql` and false` : nothing}`)
  const { highest = null, rows = 0, blank = 0 } = found ?? {}
  if (blank > 0) {
    throw new SluiceError(
      'STREAM_BROKEN',
      `the cursor "${column}" is NULL in some rows of ${from.text}, which would never be read`,
      { hint: 'Fill it in, or stream a view without those rows.' },
    )
  }
  checkNothingLost(use, from.text, rows)
  const where = work.rehearsal ? after : sql`${after} and ${cursor} <= ${literal(highest)}`
  return {
    source: { ...whole, readable: { ...whole.readable, where } },
    position: { cursor: highest ?? position?.cursor ?? null, rows: (position?.rows ?? 0) + rows },
  }
}
