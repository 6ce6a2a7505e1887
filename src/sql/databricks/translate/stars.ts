import { didYouMean } from '../../../definition/did-you-mean.js'
import { sql } from '../../fragment.js'
import type { Expression, ExpressionOf } from '../syntax/tree.js'
import { fieldsOf, structFrom } from '../types/nested.js'
import { postgresType, typeText } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { mismatch, Refusal, typed, unlessNull } from '../types/value.js'
import type { Facts } from './facts.js'
import { columnsOfQuery } from './facts.js'
import { fieldOf } from './fields.js'
import { placed } from './marks.js'
import { columnNamed, isOf } from './names.js'
import type { Named, Scope } from './scope.js'
import { placing, valueIn } from './scope.js'

/** What `*`, `t.*` or `struct.*` stands for. */
export function expandStar({ parts, except, args: [base], at }: ExpressionOf<'star'>, scope: Scope): Value[] {
  const qualifier = parts.map((part) => part.toLowerCase())
  const own = base ? [] : scope.columns.filter((each) => isOf(each, qualifier) && each.hidden !== 'from star')
  const struct = base
    ? valueIn(scope, base)
    : own.length === 0 && parts.length > 0
      ? columnNamed(parts, scope)
      : undefined
  if (!struct && own.length === 0 && parts.length > 0)
    throw new Refusal(`there is no table or struct "${parts.join('.')}" here`, undefined, 'UNKNOWN_TABLE')
  let columns: Named[] = struct
    ? fieldsOfWhole(struct, scope.translator.facts).map((value) => ({ name: value.name?.toLowerCase() ?? '', value }))
    : own.map((each) => ({
        ...each,
        value: scope.through && except.length === 0 ? scope.through(each.value) : each.value,
      }))
  const all = columns.map(({ name }) => name)
  for (const written of except)
    columns = without(
      columns,
      written.map((part) => part.toLowerCase()),
      all,
    )
  if (columns.length === 0 && except.length > 0) throw mismatch('EXCEPT leaves no column')
  const late = !struct && except.length > 0 ? scope.through : undefined
  return columns.map(({ name, value }) =>
    placed(at, { ...(late ? late(value) : value), name: struct ? value.name : name }),
  )
}

function fieldsOfWhole(struct: Value, facts: Facts): Value[] {
  const { type } = struct
  if (type.kind === 'struct') return fieldsOf(struct)
  if (type.kind !== 'other')
    throw mismatch(
      `a star needs a struct whose fields are known, and this is ${typeText(type)}`,
      'Name the fields, or give it a type with from_json().',
    )
  return columnsOfQuery(facts, sql`select (null::${postgresType(type)}).*`).map(({ name }) =>
    fieldOf(struct, name, facts),
  )
}

/** Leaves out a column, or a field of one. */
function without(columns: readonly Named[], parts: readonly string[], all: readonly string[]): Named[] {
  const kept = columns.filter(
    (each) => !(each.name === parts.at(-1) && (parts.length === 1 || isOf(each, parts.slice(0, -1)))),
  )
  if (kept.length < columns.length) return kept
  const struct = columns.find(({ name, value }) => name === parts[0] && value.type.kind === 'struct')
  if (!struct || parts.length === 1)
    throw new Refusal(
      `EXCEPT names the column "${parts.join('.')}", which the star does not have.${didYouMean(parts.at(-1) ?? '', all)}`,
      undefined,
      'UNKNOWN_COLUMN',
    )
  const fields = without(
    fieldsOf(struct.value).map((value) => ({ name: value.name?.toLowerCase() ?? '', value })),
    parts.slice(1),
    [],
  )
  const rest = structFrom(fields.map(({ name, value }) => ({ ...value, name: value.name ?? name })))
  return columns.map((each) =>
    each === struct ? { ...each, value: typed(rest.type, unlessNull(struct.value, rest)) } : each,
  )
}

/** The values of a list in which stars may stand. */
export function valuesIn(scope: Scope, expressions: readonly Expression[]): Value[] {
  return expressions.flatMap((each) =>
    each.kind === 'star' ? placing(scope, each.at, () => expandStar(each, scope)) : valueIn(scope, each),
  )
}
