import type { Sql } from '../../fragment.js'
import { sql } from '../../fragment.js'
import { cast } from '../types/cast.js'
import { commonType } from '../types/common-type.js'
import { mapEach, withAlias } from '../types/nested.js'
import type { SparkType } from '../types/spark-type.js'
import { arrayOf, postgresType, types } from '../types/spark-type.js'
import type { Lambda, Value } from '../types/value.js'
import { intConstant, typed, unlessNull } from '../types/value.js'
import { itemAt } from './arrays.js'
import { asCondition } from './comparison.js'
import type { BuiltIns, Call } from './form.js'

const run = ({ apply }: Value, ...args: Value[]): Value => (apply as Lambda)(...args)

function quantified({ name }: Call, array: Value, test: Value): Sql {
  const verdicts = mapEach(array, ({ item }) => ({ item: asCondition(run(test, item)) }))
  return sql`(true = ${name === 'exists' ? sql`any` : sql`all`} (${verdicts}))`
}

function folded(_: Call, array: Value, start: Value, merge: Value, finish?: Value): Value {
  return withAlias((alias) => {
    const next = itemAt(typed(array.type, sql`${alias}._all`), typed(types.int, sql`${alias}._position`))
    const state = (type: SparkType): Value => typed(type, sql`${alias}._state`)
    const tried = run(merge, state(start.type), next).type
    // Spark keeps the type that the start has, but for the size of a decimal.
    const type = tried.kind === 'decimal' ? types.decimal : (commonType(start.type, tried) ?? start.type)
    const as = (value: Value): Sql => sql`${cast(value, type)}::${postgresType(type)}`
    const result = finish ? run(finish, state(type)) : state(type)
    return typed(
      result.type,
      sql`(with recursive ${alias} (_all, _position, _state) as (select ${array}, 0, ${as(start)} union all select ${alias}._all, ${alias}._position + 1, ${as(run(merge, state(type), next))} from ${alias} where ${alias}._position < cardinality(${alias}._all)) select ${result} from ${alias} where ${alias}._position = cardinality(${alias}._all))`,
    )
  })
}

function zipped(_: Call, a: Value, b: Value, merge: Value): Value {
  const positions = typed(
    arrayOf(types.int),
    sql`array_fill(0, array[greatest(cardinality(${a}), cardinality(${b}), 0)])`,
  )
  const made = mapEach(positions, ({ key }) => ({ item: run(merge, itemAt(a, key), itemAt(b, key)) }))
  return typed(made.type, unlessNull(a, unlessNull(b, made)))
}

/** An element's place is the number of those that come before it. */
function sortedBy(_: Call, array: Value, compare: Value): Value {
  return mapEach(array, ({ item }) => ({
    item,
    orderBy: [
      sql`cardinality(${mapEach(array, (other) => ({ item: intConstant(0), where: sql`${run(compare, other.item, item)} < 0` }))})`,
    ],
  }))
}

export const lambdaFunctions: BuiltIns = {
  'aggregate|reduce(array, any, lambda)': folded,
  'aggregate|reduce(array, any, lambda, lambda)': folded,
  'array_sort(array, lambda)': sortedBy,
  'exists|forall(array, lambda): boolean': quantified,
  'filter(array, lambda)': (_, array, test) =>
    mapEach(array, ({ item, key }) => ({ item, where: asCondition(run(test, item, key)) })),
  'transform(array, lambda)': (_, array, change) =>
    mapEach(array, ({ item, key }) => ({ item: run(change, item, key) })),
  'zip_with(array, array, lambda)': zipped,
  'map_filter(map, lambda)': (_, map, test) =>
    mapEach(map, ({ key, item }) => ({ key, item, where: asCondition(run(test, key, item)) })),
  'transform_keys(map, lambda)': (_, map, change) =>
    mapEach(map, ({ key, item }) => ({ key: run(change, key, item), item })),
  'transform_values(map, lambda)': (_, map, change) =>
    mapEach(map, ({ key, item }) => ({ key, item: run(change, key, item) })),
}
