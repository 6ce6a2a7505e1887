import { literal } from '../fragment.js'
import { isReserved } from '../keywords.js'
import { endsValue } from '../parameters.js'
import type { Range, TokenList } from '../token-list.js'
import { nameOf } from '../tokenize.js'

/** Stands after a star, with the names to leave out, until the server can say what the star holds. */
export const exceptMarker = '_sluice_except'

const aggregates =
  /^(count|count_if|sum|avg|min|max|every|mode|corr|any_value|percentile_\w+|stddev\w*|var(iance|_pop|_samp)|covar_\w+|regr_\w+|bool_(and|or)|bit_(and|or|xor)|\w+_agg)$/

/** Refuses by name what has no counterpart, some of which PostgreSQL would take for an alias. */
export function refuseUnsupported(list: TokenList): void {
  list.tokens.forEach(({ key }, at) => {
    const afterValue = endsValue(list.tokens[at - 1])
    const named =
      (/^read_(kafka|kinesis|pubsub|pulsar|state_metadata|statestore)$/.test(key) &&
        list.isCall(at) &&
        `${key} (${key === 'read_kafka' ? 'Kafka' : 'message streams'})`) ||
      (list.is(at, 'pivot', 'unpivot') &&
        afterValue &&
        list.is(at + 1, '(', 'include', 'exclude') &&
        key.toUpperCase()) ||
      (list.is(at, 'semi', 'anti') &&
        list.is(at + 1, 'join') &&
        (afterValue || list.is(at - 1, 'left')) &&
        !list.startsTable(at) &&
        `${key.toUpperCase()} JOIN`) ||
      (list.is(at, 'qualify', 'watermark') &&
        afterValue &&
        list.tokens[at + 1]?.kind === 'word' &&
        !isReserved(list.key(at + 1)) &&
        key.toUpperCase()) ||
      (key === 'lateral' && list.is(at + 1, 'view') && list.is(at + 2, 'outer') && 'LATERAL VIEW OUTER')
    if (named)
      throw list.error(
        at,
        'UNSUPPORTED',
        `${named} is not supported`,
        /^(read_|WATERMARK)/.test(named)
          ? 'docs/lakeflow.md lists what is, and what to use instead.'
          : 'It is in the databricks dialect: make the first line of the file "-- dialect: databricks".',
      )
  })
}

/** `* EXCEPT (…)`, `GROUP BY ALL`, `LATERAL VIEW`, `array(…)`, and subqueries without an alias. */
export function translateClauses(list: TokenList): void {
  list.tokens.forEach(({ key }, at) => {
    const isQuery = (open: number): boolean =>
      list.is(open + 1, 'select', 'with', 'values') ||
      (list.is(open + 1, '(') &&
        isQuery(open + 1) &&
        (list.startsClause(list.next(open + 1)) || list.is(list.next(open + 1), ')')))
    if (key === 'except' && list.is(at - 1, '*') && list.is(at + 1, '(') && !isQuery(at + 1)) {
      const names = list.arguments(at + 1).map(([first, last]) => {
        const name = first === last ? nameOf(list.tokens[first]) : undefined
        if (name === undefined)
          throw list.error(
            first,
            'UNSUPPORTED',
            'EXCEPT takes plain column names',
            'For a join, write a.*, b.* EXCEPT (id).',
          )
        return literal(name).text
      })
      list.replace([at, list.partner(at + 1)], `, ${exceptMarker}(${names.join(', ')})`)
    }
    if (key === 'select') groupByAll(list, at)
    if (key === 'array' && list.is(at + 1, '(') && !isQuery(at + 1)) {
      list.replace(at + 1, '[')
      list.replace(list.partner(at + 1), ']')
    }
    if (key === 'lateral' && list.is(at + 1, 'view') && list.isCall(at + 2)) {
      const close = list.partner(at + 3)
      const as = list.is(close + 1, 'as') ? close + 1 : close + 2
      list.replace([at, at + 1], 'cross join lateral')
      if (list.is(as, 'as'))
        list.replace(
          [close + 1, as + 1],
          `as ${as > close + 1 ? list.text([close + 1, close + 1]) : `exploded_${at}`} (${list.text([as + 1, as + 1])})`,
        )
    }
    if (key === '(' && list.startsTable(at) && isQuery(at) && !(list.is(at - 1, '(') && isQuery(at - 1))) {
      const after = list.tokens[list.next(at)]
      if (after?.key !== 'as' && (nameOf(after) === undefined || isReserved(after?.key ?? '')))
        list.after(list.partner(at), ` as subquery_${at}`)
    }
  })
}

function groupByAll(list: TokenList, select: number): void {
  const end = list.find(select + 1, (at) => list.startsClause(at))
  const group = list.find(end, (at) => list.startsClause(at) && !list.is(at, 'from', 'where'))
  if (
    !list.is(group, 'group') ||
    !list.is(group + 2, 'all') ||
    list.find(group + 3, (at) => list.startsClause(at)) !== group + 3
  )
    return
  const items = list.split(list.is(select + 1, 'distinct', 'all') ? select + 2 : select + 1, end)
  if (items.some(([, last]) => list.is(last, '*') || list.is(list.partner(last) - 1, 'except')))
    throw list.error(group, 'UNSUPPORTED', 'GROUP BY ALL needs the columns named, without a star')
  const positions = items.flatMap((item, position) => (aggregatesRows(list, item) ? [] : position + 1))
  list.replace(group + 2, positions.join(', ') || '()')
}

function aggregatesRows(list: TokenList, [first, last]: Range): boolean {
  for (let at = first; at <= last; at = list.is(at, '(') && list.is(at + 1, 'select') ? list.next(at) : at + 1) {
    if (list.is(at, 'over') || (aggregates.test(list.key(at)) && list.is(at + 1, '('))) return true
  }
  return false
}
