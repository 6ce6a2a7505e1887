import { literal } from '../fragment.js'
import type { TokenList } from '../token-list.js'
import { unitInterval } from './patterns.js'
import { stringValue } from './strings.js'

const sparkTypes: Readonly<Record<string, string>> = {
  string: 'text',
  long: 'bigint',
  short: 'smallint',
  byte: 'smallint',
  tinyint: 'smallint',
  double: 'float8',
  binary: 'bytea',
  variant: 'jsonb',
  timestamp_ntz: 'pg_catalog.timestamp',
  timestamp_ltz: 'timestamptz',
}

/** The index of the AS in `cast(… as …)`, if a cast starts here. */
function castAs(list: TokenList, at: number): number | undefined {
  const as =
    list.isCall(at) && list.is(at, 'cast', 'try_cast') ? list.find(at + 2, (each) => list.is(each, 'as')) : undefined
  return as !== undefined && list.is(as, 'as') ? as : undefined
}

/** Spark's names of types, and its intervals. */
export function translateTypes(list: TokenList): void {
  const typeName = (at: number): string | undefined => {
    if (list.is(at + 1, 'precision', '(', '.', 'with', 'without')) return undefined
    return Object.hasOwn(sparkTypes, list.key(at)) ? sparkTypes[list.key(at)] : undefined
  }
  list.tokens.forEach((token, at) => {
    const as = token.key === '::' ? at : castAs(list, at)
    const type = as === undefined ? undefined : as + 1
    if (type !== undefined && list.is(type, 'array', 'map', 'struct') && list.is(type + 1, '<')) {
      const simple = list.is(type, 'array') && list.is(type + 3, '>')
      list.replace(
        [type, endOfAngles(list, type + 1)],
        simple ? `${typeName(type + 2) ?? list.key(type + 2)}[]` : 'jsonb',
      )
    } else if (type !== undefined && typeName(type)) list.replace(type, typeName(type) ?? '')
    else if (token.key === 'interval' && !list.is(at - 1, 'as', '::', '.')) translateInterval(list, at)
  })
}

function endOfAngles(list: TokenList, open: number): number {
  for (let [at, depth] = [open, 0]; at < list.tokens.length; at++) {
    depth += (list.key(at).match(/</g)?.length ?? 0) - (list.key(at).match(/>/g)?.length ?? 0)
    if (depth <= 0) return at
  }
  throw list.error(open, 'SYNTAX_ERROR', 'this < is never closed')
}

/** `INTERVAL 1 DAY 2 HOURS`. In PostgreSQL, `interval '30' days` would be 30 seconds in a column named days. */
function translateInterval(list: TokenList, keyword: number): void {
  const terms: string[] = []
  let at = keyword + 1
  for (;;) {
    const last = list.next(list.is(at, '-', '+') ? at + 1 : at) - 1
    const [unit, token] = [unitInterval(list.key(last + 1)), list.tokens[last]]
    const amount =
      token?.kind === 'number' || (token?.key === ')' && list.is(at + 1, '('))
        ? list.text([at, last])
        : stringValue(token)?.match(/^[-+]?\d+(\.\d+)?$/)?.[0]
    if (
      !unit ||
      amount === undefined ||
      list.is(last + 2, 'to') ||
      (terms.length > 0 && list.is(at, '-', '+') && token?.kind !== 'number')
    )
      break
    terms.push(`(${token?.kind === 'string' && list.is(at, '-') ? '- ' : ''}${amount}) * ${unit}`)
    at = last + 2
  }
  if (terms.length > 0) list.replace([keyword, at - 1], `(${terms.join(' + ')})`)
}

/** `try_cast`, and numbers cast to intervals. The types have PostgreSQL's names by now. */
export function translateCasts(list: TokenList): void {
  list.tokens.forEach((_, at) => {
    const as = castAs(list, at)
    if (as === undefined) return
    const close = list.partner(at + 1)
    const unit = list.is(as + 1, 'interval') && close === as + 3 ? unitInterval(list.key(as + 2)) : undefined
    if (unit) {
      list.replace([at, at + 1], 'cast(sluice._in_units(')
      list.replace([as, close], `, ${unit}) as interval ${list.key(as + 2).replace(/s$/, '')})`)
    } else if (list.is(at, 'try_cast')) {
      const type = list.text([as + 1, close - 1])
      list.replace([at, at + 1], '(sluice._try_cast(')
      list.replace([as, close], `, null::${type}, ${literal(type).text})::${type})`)
    }
  })
}

/** LONG and its kin are Spark's alone, so a cast to one cuts a fraction off in every dialect. */
export function guardSparkOnlyCasts(list: TokenList): void {
  list.tokens.forEach((_, at) => {
    const as = list.is(at, 'cast') ? castAs(list, at) : undefined
    if (as === undefined || !list.is(as + 1, 'long', 'short', 'byte', 'tinyint') || list.is(at + 2, 'null')) return
    list.replace(at + 1, '(sluice._whole(')
    list.replace(as, ') as')
  })
}
