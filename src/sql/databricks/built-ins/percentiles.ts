import type { Sql } from '../../fragment.js'
import { ident, literal, nothing, sql } from '../../fragment.js'
import { cast } from '../types/cast.js'
import { asElement } from '../types/nested.js'
import { arrayOf, isNested, isNumber, types } from '../types/spark-type.js'
import { sortKeys } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { mismatch, Refusal, typed } from '../types/value.js'
import { uncollated } from './comparison.js'
import type { BuiltIns, Call } from './form.js'

/** One of PostgreSQL's aggregates of ordered values. Those cannot run over a window, so there they run on an array of its values. */
function ordered(
  { aggregate, windowed, bytewise }: Call,
  name: string,
  args: readonly Sql[],
  value: Value,
  descending = false,
): Sql {
  const keyOf = (item: Value): Sql =>
    sql`${isNested(item.type) ? item : sortKeys(item, bytewise)}${descending ? sql` desc` : nothing}`
  if (!windowed) return aggregate(name, args, { withinGroup: [keyOf(value)] })
  return sql`sluice.${ident(`_${name}`)}(${[aggregate('array_agg', sortKeys(value, bytewise)), ...args, literal(descending)]})`
}

function percentile(call: Call, name: string, value: Value, share: Value, descending = false): Value {
  const many = share.type.kind === 'array'
  if (many && call.windowed)
    throw new Refusal('several percentiles at once are not supported over a window', 'Ask for each by itself.')
  const result = ordered(call, name, [cast(share, many ? arrayOf(types.double) : types.double)], value, descending)
  return typed(many ? arrayOf(value.type) : value.type, result)
}

function withinGroup(call: Call, share: Value): Value | undefined {
  const [key] = call.order
  if (!key || !(isNumber(key.value.type) || key.value.type.kind === 'string')) return undefined
  return percentile(call, call.name, cast(key.value, types.double), share, key.descending)
}

function mode(call: Call, given?: Value): Value {
  const value = given ?? call.order[0]?.value
  if (!value) throw mismatch('mode takes a value')
  const item = asElement(value)
  return uncollated(item.type, ordered(call, 'mode', [], item, call.order[0]?.descending), call.bytewise)
}

export const percentileFunctions: BuiltIns = {
  'median(double)': (call, value) => percentile(call, 'percentile_cont', value, typed(types.double, sql`0.5::float8`)),
  'percentile(double, any)': (call, value, share) => percentile(call, 'percentile_cont', value, share),
  'percentile(double, any, any)': () => {
    throw new Refusal('percentile with frequencies is not supported', 'Repeat the rows with explode(sequence(1, n)).')
  },
  'percentile_approx|approx_percentile(any, any, int = 0)': (call, value, share) =>
    percentile(call, 'percentile_disc', value.type.kind === 'string' ? cast(value, types.double) : value, share),
  'percentile_cont|percentile_disc(any)': withinGroup,
  'mode()': (call) => mode(call),
  'mode(any, boolean = false)': (call, value) => mode(call, value),
}
