import { TokenList } from '../../sql/token-list.js'
import { nameOf } from '../../sql/tokenize.js'
import type { WrittenSql } from '../../sql/written-sql.js'

const bare = ['current_date', 'current_timestamp', 'localtimestamp']
const called = ['now', 'curdate', 'getdate', 'clock_timestamp', 'rand', 'randn', 'random', 'uuid', 'gen_random_uuid']

/** Totals are worked out from the kept rows again, when the clock would no longer say when each row came. */
export function refuseClock({ source, dialect }: WrittenSql): void {
  const list = new TokenList(source, dialect === 'databricks' ? 'spark' : 'postgres')
  const select = list.find(0, (at) => list.is(at, 'select'))
  const endOfClause = (start: number): number => list.find(start + 1, (at) => list.startsClause(at))
  const items = list.split(select + 1, endOfClause(select))
  const group = list.find(select, (at) => list.is(at, 'group') && list.startsClause(at))
  const grouped = list.tokens
    .slice(group, endOfClause(group))
    .map((token) => nameOf(token)?.toLowerCase() ?? token.text)

  list.tokens.forEach(({ key, text }, at) => {
    const isNow = key === 'unix_timestamp' && list.is(at + 2, ')')
    if (!bare.includes(key) && !((isNow || called.includes(key)) && list.isCall(at))) return
    // As a column of its own, it only says when the totals were made.
    const position = items.findIndex(([first]) => first === at)
    const last = items[position]?.[1] ?? -1
    const after = list.is(at + 1, '(') ? list.next(at + 1) : at + 1
    const alone = position >= 0 && last <= (list.is(after, 'as') ? after + 1 : after)
    const names = [String(position + 1), nameOf(list.tokens[last])?.toLowerCase()]
    if (alone && !names.some((name) => name !== undefined && grouped.includes(name))) return
    throw list.error(
      at,
      'INVALID_STREAM',
      `the totals of a stream cannot depend on ${text}, which would have another value at each update`,
      'Store its value in a streaming table, and take the totals of that.',
    )
  })
}
