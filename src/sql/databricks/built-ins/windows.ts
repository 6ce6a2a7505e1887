import type { Sql } from '../../fragment.js'
import { sql } from '../../fragment.js'
import { cast } from '../types/cast.js'
import { asElement } from '../types/nested.js'
import { packed } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { constantOf, exact, typed } from '../types/value.js'
import type { BuiltIns, Call } from './form.js'

function nth({ aggregate }: Call, value: Value, position: (all: Sql) => Sql, frame?: Sql): Value {
  const item = asElement(value)
  const all = aggregate('array_agg', [item], { where: sql`${item} is not null`, frame })
  return typed(item.type, sql`(${all})[${position(all)}]`)
}

function neighbour(call: Call, value: Value, offset: Value, otherwise: Value): Value {
  // The value decides the type, and what stands in for it follows.
  const type = value.type.kind === 'null' ? otherwise.type : value.type
  const [item, fallback] = [exact(cast(value, type)), cast(otherwise, type)]
  if (!call.ignoresNulls)
    return typed(
      type,
      call.aggregate(call.name, [item, offset, ...(otherwise.type.kind === 'null' ? [] : [exact(fallback)])]),
    )
  const steps = Number(constantOf(offset, 'the offset')) * (call.name === 'lag' ? -1 : 1)
  if (steps === 0) return item
  const before = sql`rows between unbounded preceding and 1 preceding`
  const found =
    steps === -1
      ? typed(
          packed(type),
          sql`(${call.aggregate('sluice._last', [sql`array[${asElement(item)}]`], { where: sql`${item} is not null`, frame: before })})[1]`,
        )
      : steps < 0
        ? nth(call, item, (all) => sql`cardinality(${all}) + 1 - ${-steps}`, before)
        : nth(call, item, () => sql`${steps}`, sql`rows between 1 following and unbounded following`)
  return call.use('coalesce', found, fallback)
}

export const windowFunctions: BuiltIns = {
  'row_number(): int': '{row_number()}::integer',
  'rank(): int': '{rank()}::integer',
  'dense_rank(): int': '{dense_rank()}::integer',
  'percent_rank(): double': '{percent_rank()}',
  'cume_dist(): double': '{cume_dist()}',
  'ntile(int = 1): int': '{ntile($1)}',
  'lag|lead(any, int = 1, any = null)': neighbour,
  'nth_value(any, int)': (call, value, position) =>
    call.ignoresNulls
      ? nth(call, value, () => position)
      : typed(value.type, call.aggregate('nth_value', [exact(value), position])),
}
