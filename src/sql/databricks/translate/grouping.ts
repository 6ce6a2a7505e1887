import type { Sql } from '../../fragment.js'
import { sql, trusted } from '../../fragment.js'
import type { Expression, Grouping, Select } from '../syntax/tree.js'
import { asKey } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { groupingKey } from './calls.js'
import { isMarkedAs, unmarked } from './marks.js'
import { columnNamed } from './names.js'
import type { Named, Scope } from './scope.js'
import { placing, valueIn } from './scope.js'
import type { Projection } from './select-list.js'
import { byPosition, outputNames } from './select-list.js'

export interface Groups {
  readonly clause: Sql
  readonly keys: readonly Value[]
  readonly hasSets?: boolean
}

function keysOf(grouping: Grouping): Expression[] {
  return grouping.kind === 'set' ? grouping.of.flatMap(keysOf) : [grouping]
}

/** What GROUP BY lets the select list name: `window`, and the keys that `grouping_id()` is of. */
export function groupingColumns({ groupBy = [] }: Select, scope: Scope): Named[] {
  const keys = groupBy === 'all' ? [] : groupBy.flatMap(keysOf)
  const windows = keys
    .filter((key) => key.kind === 'call' && key.name === 'window')
    .map((key): Named => ({ name: 'window', value: valueIn(scope, key), hidden: 'from star' }))
  const columns = keys.flatMap((key) =>
    key.kind === 'name' ? (placing(scope, key.at, () => columnNamed(key.parts, scope)) ?? []) : [],
  )
  const distinct = new Map(columns.map((value) => [unmarked(value), value]))
  return [
    ...windows,
    ...[...distinct.values()].map((value): Named => ({ name: groupingKey, value, hidden: 'from star' })),
  ]
}

export function groupsOf({ groupBy }: Select, { outputs }: Projection, base: Scope): Groups | undefined {
  if (!groupBy) return undefined
  if (groupBy === 'all') {
    const keys = outputs.filter((output) => !isMarkedAs('aggregate', output) && !isMarkedAs('window', output))
    return { keys, clause: keys.length > 0 ? sql`${keys.map(asKey)}` : sql`()` }
  }
  const scope = { ...base, aliases: outputNames(outputs) }
  const keys: Value[] = []
  const translate = (grouping: Grouping): Sql => {
    if (grouping.kind === 'set') return sql`${trusted(grouping.form)}(${grouping.of.map(translate)})`
    keys.push(byPosition(grouping, outputs, scope) ?? valueIn(scope, grouping))
    return asKey(keys.at(-1) as Value)
  }
  return {
    clause: sql`${groupBy.map(translate)}`,
    keys,
    hasSets: groupBy.some((each) => each.kind === 'set' && each.form !== ''),
  }
}

/** In HAVING, a name means a column that is grouped by, then an alias, and then any column. */
export function havingScope(base: Scope, { outputs }: Projection, groups: Groups | undefined): Scope {
  const keys = new Set(groups?.keys.map(unmarked))
  const grouped = new Set(base.columns.filter(({ value }) => keys.has(unmarked(value))).map(({ name }) => name))
  return { ...base, preferred: outputNames(outputs).filter(({ name }) => !grouped.has(name)) }
}
