import { plural } from '../../../definition/plural.js'
import type { Sql } from '../../fragment.js'
import { literal, sql, trusted } from '../../fragment.js'
import { comparable } from '../built-ins/comparison.js'
import { postgresWithoutBrackets, withoutBrackets } from '../built-ins/table.js'
import type { Expression, ExpressionOf } from '../syntax/tree.js'
import { call } from '../syntax/tree.js'
import { cast } from '../types/cast.js'
import { asElement, withAlias } from '../types/nested.js'
import type { SimpleKind, SparkType } from '../types/spark-type.js'
import { arrayOf, decimalOf, postgresType, types, typeText } from '../types/spark-type.js'
import { unify } from '../types/unify.js'
import type { Lambda, Value } from '../types/value.js'
import { isNull, joined, mismatch, nullValue, Refusal, stringConstant, typed } from '../types/value.js'
import { translateCall, useBuiltIn } from './calls.js'
import { fieldOf, followPath } from './fields.js'
import { placed } from './marks.js'
import { columnNamed, unknownColumn } from './names.js'
import { operate } from './operators.js'
import { asWritten } from './postgres-only.js'
import type { Scope } from './scope.js'
import { innerScope, placing, reselected, selectList, valueIn } from './scope.js'
import { valuesIn } from './stars.js'

const suffixTypes: Readonly<Record<string, SimpleKind>> = {
  l: 'bigint',
  s: 'smallint',
  y: 'tinyint',
  d: 'double',
  f: 'float',
}
const maxLength = 4_000_000

export function translateExpression(expression: Expression, scope: Scope): Value {
  return placing(scope, expression.at, () => {
    const value = scope.intercept?.(expression, scope) ?? translate(expression, scope)
    if (value.text.length > maxLength)
      throw new Refusal(
        'this expression is too large once it is translated',
        'Compute a part of it in a subquery.',
        'LIMIT_EXCEEDED',
      )
    return isNull(value) ? value : placed(expression.at, value)
  })
}

function translate(expression: Expression, scope: Scope): Value {
  const { facts } = scope.translator
  const [first] = expression.args as [Expression]
  switch (expression.kind) {
    case 'string':
      return stringConstant(expression.text)
    case 'number':
      return numberValue(expression)
    case 'word':
      return expression.word === 'null'
        ? nullValue
        : { ...typed(types.boolean, trusted(expression.word)), constant: expression.word }
    case 'name':
      return columnNamed(expression.parts, scope) ?? notAColumn(expression, scope)
    case 'star':
      throw mismatch('a star cannot stand here')
    case 'field':
      return fieldOf(valueIn(scope, first), expression.name, facts)
    case 'path':
      return followPath(valueIn(scope, first), expression.steps)
    case 'cast':
      return cast(valueIn(scope, first), expression.type, expression.tries)
    case 'alias':
    case 'option':
      return { ...valueIn(scope, first), name: expression.name }
    case 'lambda':
      return { ...nullValue, apply: lambdaOf(expression, scope) }
    case 'subquery':
      return subquery(expression, scope)
    case 'postgres':
      return expression.between[0] === 'variadic '
        ? valueIn(scope, first)
        : asWritten(facts, expression.between, valuesIn(scope, expression.args))
    case 'call':
      return { ...translateCall(expression, scope), name: undefined }
    case 'operator': {
      const { operator } = expression
      const values = expression.args.map((operand) => valueIn(scope, operand))
      if (operator === '<=>' && scope.inFullJoin)
        return typed(
          types.boolean,
          sql`(${joined(
            unify(values).map((value) => sql`array[${asElement(value)}]`),
            ' = ',
          )})`,
        )
      const made = operate(operator, values, facts, (name) => useBuiltIn(name, values, scope))
      if (made) return operator === '[]' ? made : { ...made, name: undefined }
      if (/^(div|rlike)$/.test(operator))
        throw mismatch(`${operator} cannot take ${values.map(({ type }) => typeText(type)).join(' and ')}`)
      return asWritten(facts, values.length === 1 ? [`(${operator} `, ')'] : ['(', ` ${operator} `, ')'], values)
    }
  }
}

function numberValue({ digits, suffix }: ExpressionOf<'number'>): Value {
  const text = trusted(digits.startsWith('-') ? `(${digits})` : digits)
  const as = (type: SparkType, piece: Sql): Value => ({ ...typed(type, piece), constant: digits })
  const stated = suffix ? suffixTypes[suffix] : /e/i.test(digits) ? 'double' : undefined
  if (stated) return as(types[stated], sql`${literal(digits)}::${postgresType(types[stated])}`)
  const [whole = '', fraction] = digits.replace('-', '').replace(/^0+/, '').split('.')
  if (/e/i.test(digits)) return as(types.decimal, text)
  if (fraction === undefined && !suffix) {
    const number = BigInt(digits)
    if (number === BigInt.asIntN(32, number)) return as(types.int, text)
    if (number === BigInt.asIntN(64, number)) return as(types.bigint, text)
  }
  const scale = fraction?.length ?? 0
  return as(
    whole.length + scale > 38 ? types.decimal : decimalOf(Math.max(1, whole.length + scale), scale),
    fraction ? text : sql`${text}::numeric`,
  )
}

/** `current_date` and its kin, and a table's name for its whole row. */
function notAColumn({ parts, at }: ExpressionOf<'name'>, scope: Scope): Value {
  const name = parts.join('.').toLowerCase()
  if (withoutBrackets.test(name) || /^current_(catalog|schema)$/.test(name)) return translateCall(call(name, at), scope)
  if (postgresWithoutBrackets.test(name)) return asWritten(scope.translator.facts, [name], [])
  const row = scope.columns.filter(({ table, hidden }) => table?.at(-1) === name && hidden !== 'from star')
  if (row.length === 0) throw unknownColumn(parts, scope)
  const { list } = selectList(row.map((each) => ({ ...(scope.through?.(each.value) ?? each.value), name: each.name })))
  return withAlias((alias) =>
    typed({ kind: 'other', name: 'record' }, sql`(select ${alias} from (select ${list}) as ${alias})`),
  )
}

function lambdaOf({ parameters, args: [body] }: ExpressionOf<'lambda'>, scope: Scope): Lambda {
  const apply = (...args: Value[]): Value => {
    if (parameters.length > args.length)
      throw mismatch(`this lambda may have at most ${plural(args.length, 'parameter')}`)
    const columns = parameters.map((name, at) => ({ name: name.toLowerCase(), value: args[at] as Value }))
    return valueIn(
      { ...innerScope(scope, columns), intercept: scope.intercept, windows: scope.windows, only: scope.only },
      body as Expression,
    )
  }
  return apply
}

function subquery({ form, query, args: [left] }: ExpressionOf<'subquery'>, scope: Scope): Value {
  const { translator } = scope
  const inner = translator.query(query, scope)
  if (form === 'exists') return typed(types.boolean, sql`exists (${inner.sql})`)
  const isRow = left?.kind === 'call' && /^(struct|row)$/.test(left.name) && inner.columns.length > 1
  const values = left ? valuesIn(scope, isRow ? left.args : [left]) : [nullValue]
  const [column] = inner.columns
  if (!column || inner.columns.length !== values.length)
    throw mismatch(`this subquery must give ${plural(values.length, 'column')}`)
  if (form === 'value') return { ...typed(column.type, sql`(${inner.sql})`), actual: column.actual, name: column.name }
  if (form === 'array') return typed(arrayOf(column.type), sql`array(${reselected(translator, inner, asElement).sql})`)
  const lefts: Value[] = []
  const rights = reselected(translator, inner, (value, at) => {
    const [a, b] = comparable([values[at] as Value, value]) as [Value, Value]
    lefts.push(a)
    return isNull(b) ? cast(b, a.type) : b
  })
  return typed(types.boolean, sql`((${lefts}) in (${rights.sql}))`)
}
