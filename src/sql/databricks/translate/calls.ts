import { didYouMean } from '../../../definition/did-you-mean.js'
import type { Sql } from '../../fragment.js'
import { ident, join, nothing, sql, trusted } from '../../fragment.js'
import { applyForm, chooseForm } from '../built-ins/apply-form.js'
import type { Call } from '../built-ins/form.js'
import { refusalOf } from '../built-ins/refused.js'
import { alwaysBuiltIn, builtIns, generatorNames, isAggregate } from '../built-ins/table.js'
import type { ExpressionOf } from '../syntax/tree.js'
import { call } from '../syntax/tree.js'
import { filled } from '../types/nested.js'
import { typeText } from '../types/spark-type.js'
import { ordering } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { mismatch, Refusal, typed } from '../types/value.js'
import type { Facts } from './facts.js'
import { calledName } from './facts.js'
import { markedAs } from './marks.js'
import { windowIn } from './over.js'
import { askedOfServer, asPostgres, standIn } from './postgres-only.js'
import type { Scope } from './scope.js'
import { conditionIn, valueIn } from './scope.js'
import { valuesIn } from './stars.js'

type Written = ExpressionOf<'call'>

const comparesArguments =
  /^(collect_set|approx_count_distinct|mode|nullif|array_(distinct|union|intersect|except|contains|position|remove)|arrays_overlap)$/

export function aggregates({ name, schema, over }: Written, facts: Facts): boolean {
  return (
    !over && ((!schema && isAggregate(name)) || facts.functions.get(calledName({ schema, name }))?.isAggregate === true)
  )
}

/** Why a function cannot be called, whatever its arguments. */
export function unknownFunction(
  call: Pick<Written, 'name' | 'schema'>,
  functions: Facts['functions'],
): Refusal | undefined {
  const { name, schema } = call
  const found = functions.get(calledName(call))
  if (
    !schema &&
    (builtIns().has(name) || generatorNames.includes(name) || /^(row|stream|read_files|input_file_name)$/.test(name))
  )
    return undefined
  const hint = schema || (found && !found.isOwn) ? undefined : refusalOf(name)
  if (hint)
    return new Refusal(
      `the function ${name} is not supported`,
      found ? `PostgreSQL's gives another answer. To have it, write pg_catalog.${name}.` : hint,
    )
  if (found) return undefined
  return new Refusal(
    `there is no function ${calledName(call)}, in Spark or in the database.${didYouMean(name, builtIns().keys())}`,
    undefined,
    'INVALID_QUERY',
  )
}

export function translateCall(call: Written, outer: Scope): Value {
  const { name, schema, at, over } = call
  const { facts } = outer.translator
  const refusal = unknownFunction(call, facts.functions)
  if (refusal) throw refusal
  if (!schema && generatorNames.includes(name))
    throw mismatch(`${name} gives rows, so it belongs in the select list or in FROM`)
  if (!schema && name === 'input_file_name')
    return valueIn(outer, { kind: 'name', parts: ['_metadata', 'file_path'], at, args: [] })
  // Within an aggregate, a name means a column before it means an alias.
  const scope =
    aggregates(call, facts) && outer.preferred ? { ...outer, preferred: undefined, aliases: outer.preferred } : outer
  const counts = name === 'count' && !call.distinct && call.args[0]?.kind === 'star'
  const given = counts
    ? []
    : name === 'grouping_id' && call.args.length === 0
      ? groupingKeys(scope)
      : valuesIn(scope, call.args)
  const args = call.distinct || comparesArguments.test(name) ? given.map(filled) : given
  const context = contextOf(call, scope)
  const found = facts.functions.get(calledName(call))
  const forms = schema ? undefined : builtIns().get(name)?.forms
  if (!forms)
    return name === 'row' && !schema
      ? typed({ kind: 'other', name: 'record' }, sql`row(${args})`)
      : ofServer(call, context, args, facts)
  if (builtIns().get(name)?.group === 'windows' && !over && !call.withinGroup) throw mismatch(`${name} needs OVER`)
  // Of a range or a tsvector, these mean something else.
  const overloaded = /^(lower|upper|length)$/.test(name) && args[0]?.type.kind === 'other'
  if (found && (overloaded || (!found.isOwn && !alwaysBuiltIn.has(name))) && !args.some(({ apply }) => apply)) {
    const users = unlessRefused(() => ofServer(call, context, args, facts))
    if (users) return users
  }
  const form = call.args.some(({ kind }) => kind === 'option') ? undefined : chooseForm(forms, args)
  const made =
    (form && applyForm(form, context, args)) ?? (found && unlessRefused(() => ofServer(call, context, args, facts)))
  if (made) return made
  const takes = [...new Set(forms.map(({ signature }) => signature))].join(' or ')
  throw mismatch(
    `${name} cannot take (${args.map(({ type, apply }) => (apply ? 'lambda' : typeText(type))).join(', ')})`,
    `It takes ${takes}.`,
  )
}

function groupingKeys(scope: Scope): Value[] {
  return scope.columns.filter(({ name }) => name === groupingKey).map(({ value }) => value)
}

/** The name under which a select keeps the keys of its grouping sets. No user can write it. */
export const groupingKey = 'Grouping key'

function unlessRefused(work: () => Value): Value | undefined {
  try {
    return work()
  } catch (error) {
    if (error instanceof Refusal) return undefined
    throw error
  }
}

/** A built-in, on values that are translated already. */
export function useBuiltIn(name: string, args: readonly Value[], scope: Scope): Value | undefined {
  const form = chooseForm(builtIns().get(name)?.forms ?? [], args)
  return form && applyForm(form, contextOf(call(name, 0), scope), args)
}

function contextOf(written: Written, scope: Scope): Call {
  const { bytewise } = scope.translator.facts
  const over = written.over && windowIn(scope, written.over)
  const filters = [written.filter && conditionIn(scope, written.filter), over ? undefined : scope.only]
  const order = (written.withinGroup ?? written.orderBy ?? []).map((key) => ({
    ...key,
    value: valueIn(scope, key.value),
  }))
  const aggregate: Call['aggregate'] = (
    name,
    args,
    { distinct = written.distinct, where, orderBy, withinGroup, frame } = {},
  ) => {
    if (distinct && over)
      throw new Refusal('DISTINCT over a window is not supported', 'Use size(collect_set(...) OVER (...)).')
    const keys =
      orderBy ??
      (withinGroup
        ? []
        : order.flatMap((key) => ordering(key.value, bytewise || Boolean(distinct), key.descending, key.nullsFirst)))
    const conditions = [...filters, where].filter((each) => each !== undefined)
    const clauses = [
      sql`${trusted(name)}(${distinct ? sql`distinct ` : nothing}${args}${keys.length > 0 ? sql` order by ${keys}` : nothing})`,
      ...(withinGroup ? [sql`within group (order by ${withinGroup})`] : []),
      ...(conditions.length > 0 ? [sql`filter (where ${join(conditions, ' and ')})`] : []),
      ...(over ? [sql`over ${over(frame)}`] : []),
    ]
    return markedAs(over ? 'window' : 'aggregate', join(clauses, ' '))
  }
  const context: Call = {
    name: written.name,
    bytewise,
    distinct: written.distinct === true,
    ignoresNulls: written.ignoresNulls === true,
    windowed: over !== undefined,
    order,
    aggregate,
    use: (name, ...args) => {
      const form = chooseForm(builtIns().get(name)?.forms ?? [], args)
      const made = form && applyForm(form, { ...context, name }, args)
      if (!made) throw mismatch(`${written.name} cannot take these arguments`)
      return made
    },
  }
  return context
}

/** A function of the user's or of PostgreSQL's, with PostgreSQL's meaning. */
function ofServer(call: Written, context: Call, given: readonly Value[], facts: Facts): Value {
  if (call.ignoresNulls) throw new Refusal(`IGNORE NULLS is not supported with ${call.name}`)
  const name = calledName(call)
  const args = given.map((value) => asPostgres(value, /json/.test(call.name) && !/build|agg/.test(call.name)))
  const list = (values: readonly Value[]): Sql[] =>
    values.map((value, at) => {
      const written = call.args[at]
      return written?.kind === 'option'
        ? sql`${ident(written.name)} => ${value}`
        : written?.kind === 'postgres' && written.between[0] === 'variadic '
          ? sql`variadic ${value}`
          : value
    })
  const keys = (as: (value: Value) => Value): Sql[] =>
    context.order.flatMap((key) => ordering(as(key.value), true, key.descending, key.nullsFirst))
  const probe = sql`${trusted(name)}(${list(args.map(standIn))})${call.withinGroup ? sql` within group (order by ${keys(standIn)})` : nothing}${call.over ? sql` over ()` : nothing}`
  const plain = !call.over && !facts.functions.get(name)?.isAggregate
  const real = plain
    ? sql`${trusted(name)}(${list(args)})`
    : context.aggregate(name, list(args), call.withinGroup && { withinGroup: keys((value) => value) })
  return askedOfServer(facts, real, probe)
}
