// A change of type or collation can keep every value, and still change which of them are equal, or which comes first.
import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Node } from '../../graph/graph.js'
import type { Column } from '../../postgres/catalog/describe.js'
import { ident, literal, nothing, qualified, type Sql, sql, trusted } from '../../sql/fragment.js'
import type { Existing } from '../plan-input.js'
import type { Step } from '../step.js'
import { converted } from './convert.js'
import { widerType } from './wider-type.js'

/** Refuses where stored rows would come to share a `key`, once they have the `wanted` columns. */
export function keysStayApart(node: Node, kept: Existing, wanted: readonly Column[], key: readonly string[]): Step[] {
  const pairs = pairsOf(kept, wanted, key)
  const changed = pairs.find(([stored, given]) => given.collation && given.collation !== stored.collation)
  if (!changed || pairs.length < key.length) return []
  const names = key.map(ident)
  const after = pairs.map(([stored, given]) => sql`${converted(stored, given)}${collate(given)}`)
  const keys = sql`select distinct ${names} from ${qualified(kept.relations.valid)} where row(${names}) is not null`
  const merged = sql`select from (${keys}) as keys group by ${after} having count(*) > 1 limit 1`
  return [guard(node, merged, 'key', changed, 'under which stored keys are equal')]
}

/** A collation that takes different texts for equal has made one key of them, and they cannot be parted again. */
export function keysStayWhole(node: Node, events: Existing, wanted: readonly Column[], key: readonly string[]): Step[] {
  return pairsOf(events, wanted, key).flatMap(([stored, given]) => {
    if (!stored.collation || stored.collation === given.collation) return []
    const merges = sql`exists (select from pg_collation where oid = ${literal(stored.collation)}::regcollation and not collisdeterministic)`
    return guard(node, anyRow(events, merges), 'key', [stored, given], 'which tells other keys apart')
  })
}

/** The remembered values are not enough to go by: an event that has been forgotten may come again. */
export function orderStays(
  node: Node,
  events: Existing,
  given: readonly Column[],
  sequence: readonly string[],
): Step[] {
  return pairsOf(events, given, sequence).flatMap((pair) => {
    const [before, after] = pair
    if (widerType(before.type, after.type) && before.collation === after.collation) return []
    const differs = pair.some(({ isEnum }) => isEnum) && pair.every(holdsLabels) ? labelsMove(pair) : sql`true`
    return guard(node, anyRow(events, differs), 'sequence', pair, 'which has another order')
  })
}

type Pair = readonly [stored: Column, given: Column]

function pairsOf({ relations }: Existing, wanted: readonly Column[], names: readonly string[]): Pair[] {
  return names.flatMap((name) => {
    const [stored, given] = [relations.valid.columns, wanted].map((list) => list.find((each) => each.name === name))
    return stored && given ? [[stored, given] as const] : []
  })
}

const holdsLabels = ({ type, isEnum }: Column): boolean => isEnum || /^(text|character varying)/.test(type)

/** Whether the labels that both types can hold are in another order in one of them. */
function labelsMove([stored, given]: Pair): Sql {
  const element = ({ type, isEnum }: Column): Sql => trusted(isEnum ? type.replace(/\[\]$/, '') : 'text')
  const labels = (column: Column, other: Column): Sql =>
    sql`select unnest(enum_range(null::${element(column.isEnum ? column : other)}))::text`
  const inOrder = (column: Column): Sql => sql`array_agg(label order by label::${element(column)}${collate(column)})`
  return sql`(select ${inOrder(stored)} <> ${inOrder(given)}
  from (${labels(stored, given)} intersect ${labels(given, stored)}) as labels (label))`
}

function collate({ collation }: Column): Sql {
  return collation ? sql` collate ${trusted(collation)}` : nothing
}

function anyRow({ relations }: Existing, condition: Sql): Sql {
  return sql`select from ${qualified(relations.valid)} where ${condition} limit 1`
}

function guard(node: Node, query: Sql, role: string, [stored, given]: Pair, effect: string): Step {
  const [before, after] = [stored, given].map((column) => `${column.type}${collate(column).text}`)
  const error = new SluiceError(
    'INCOMPATIBLE_CHANGE',
    `its ${role} "${stored.name}" holds ${before}, and the new rows have ${after}, ${effect}`,
    {
      place: placeOf(node),
      hint: `Give it the stored type and collation in the query, or rebuild the table with --full-refresh ${node.name}.`,
    },
  )
  return { kind: 'guard', sql: query, error }
}
