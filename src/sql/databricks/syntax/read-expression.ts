import { readString } from './read-literal.js'
import { readPrimary } from './read-primary.js'
import type { Reader } from './reader.js'
import type { Expression } from './tree.js'
import { call, operation } from './tree.js'

// From the loosest to the tightest. An operator that only PostgreSQL has stands with the shifts, or last if it is JSON's.
const levels: readonly RegExp[] = [
  /^\|$/,
  /^\^$/,
  /^&$/,
  /^(?!(?:[-+*/%&|^=!]|\|\||[<>!=]=|<=>|<>|[<>]|=>|[-#]>>?)$)[-+*/<>=~!@#%^&|?]+$/,
  /^([-+]|\|\|)$/,
  /^([*/%]|div)$/,
  /^[-#]>>?$/,
]
const comparison = /^(==?|!=|<>|<=>|[<>]=?)$/
const spellings: Readonly<Record<string, string>> = { '==': '=', '!=': '<>', regexp: 'rlike' }

export function readExpression(reader: Reader): Expression {
  return chain(reader, 'or', () => chain(reader, 'and', () => readNegation(reader)))
}

/** One node for the whole chain, which may be thousands long. */
function chain(reader: Reader, operator: string, read: () => Expression): Expression {
  const [first, others] = [read(), [] as Expression[]]
  while (reader.take(operator)) others.push(read())
  return others.length > 0 ? operation(operator, first.at, first, ...others) : first
}

function readNegation(reader: Reader): Expression {
  const at = reader.offset
  if (reader.take('not') || reader.take('!'))
    return operation(
      'not',
      at,
      reader.deeper(() => readNegation(reader)),
    )
  let value = readOperand(reader)
  for (let next = readPredicate(reader, value); next; next = readPredicate(reader, value)) value = next
  return value
}

function readPredicate(reader: Reader, value: Expression): Expression | undefined {
  const at = reader.offset
  if (comparison.test(reader.key())) {
    const operator = reader.next().key
    return (
      readQuantified(reader, value, operator, at) ??
      operation(spellings[operator] ?? operator, at, value, readOperand(reader))
    )
  }
  if (reader.take('is')) return readIs(reader, value, at)
  if (reader.sees('isnull|notnull')) return negatedIf(reader.next().key === 'notnull', operation('is null', at, value))
  if (reader.take('overlaps')) {
    const args = [value, readOperand(reader)].flatMap((pair) => pair.args)
    return { kind: 'postgres', between: ['((', ', ', ') overlaps (', ', ', '))'], at, args }
  }
  const words = 'between|in|like|ilike|rlike|regexp|similar'
  const negated = (reader.sees('not', words) || reader.sees('!', words)) && Boolean(reader.next())
  if (!reader.sees(words) || /^[,)]$/.test(reader.key(1)) || !reader.token(1)) return undefined
  const word = reader.next().key
  return readQuantified(reader, value, word, at, negated) ?? negatedIf(negated, readTest(reader, value, word, at))
}

function readTest(reader: Reader, value: Expression, word: string, at: number): Expression {
  if (word === 'between') {
    const symmetric = reader.take('symmetric')
    const low = readOperand(reader)
    reader.expect('and')
    const high = readOperand(reader)
    const bounds = symmetric ? [call('least', at, low, high), call('greatest', at, low, high)] : [low, high]
    return operation('between', at, value, ...bounds)
  }
  if (word === 'in')
    return reader.seesQuery(1)
      ? { kind: 'subquery', form: 'in', query: reader.inBrackets(() => reader.query()), at, args: [value] }
      : operation('in', at, value, ...reader.inBrackets(() => reader.list(() => reader.expression())))
  if (word === 'similar') {
    reader.expect('to')
    const args = [value, readOperand(reader), ...(reader.take('escape') ? [readOperand(reader)] : [])]
    return { kind: 'postgres', between: ['(', ' similar to ', ...(args[2] ? [' escape '] : []), ')'], at, args }
  }

  const pattern = readOperand(reader)
  return operation(spellings[word] ?? word, at, value, pattern, ...(reader.take('escape') ? [readString(reader)] : []))
}

/** Spark's `LIKE ANY (a, b)`, and PostgreSQL's `= ANY (array)` and `> ALL (query)`. */
function readQuantified(
  reader: Reader,
  value: Expression,
  operator: string,
  at: number,
  negated = false,
): Expression | undefined {
  if (!reader.sees('any|some|all', '(') || /^(in|between)$/.test(operator)) return undefined
  const quantifier = reader.next().key === 'all' ? 'all' : 'any'
  const items = reader.inBrackets((): Expression[] =>
    reader.seesQuery()
      ? [{ kind: 'subquery', form: 'array', query: reader.query(), at, args: [] }]
      : reader.list(() => reader.expression()),
  )
  const [only] = items
  if (only?.kind === 'subquery' && `${operator} ${quantifier}` === '= any')
    return { ...only, form: 'in', args: [value] }
  if (/like/.test(operator) && (items.length > 1 || items[0]?.kind === 'string'))
    return operation(
      quantifier === 'all' ? 'and' : 'or',
      at,
      ...items.map((item) => negatedIf(negated, operation(operator, at, value, item))),
    )
  return {
    kind: 'postgres',
    between: ['(', ` ${negated ? 'not ' : ''}${spellings[operator] ?? operator} ${quantifier} (`, '))'],
    at,
    args: [value, ...items.slice(0, 1)],
  }
}

function readIs(reader: Reader, value: Expression, at: number): Expression {
  const negated = reader.take('not')
  if (reader.take('distinct', 'from')) return negatedIf(!negated, operation('<=>', at, value, readOperand(reader)))
  if (reader.take('json')) {
    const shape = reader.sees('object|array|scalar|value') ? ` ${reader.next().key}` : ''
    return negatedIf(negated, { kind: 'postgres', between: ['(', ` is json${shape})`], at, args: [value] })
  }
  const word = reader.key().replace('unknown', 'null')
  reader.expect('null|true|false|unknown')
  return negatedIf(negated, operation(`is ${word}`, at, value))
}

function negatedIf(negated: boolean, value: Expression): Expression {
  if (!negated) return value
  return value.kind === 'operator' && value.operator.startsWith('is ')
    ? { ...value, operator: value.operator.replace(' ', ' not ') }
    : operation('not', value.at, value)
}

export function readOperand(reader: Reader, level = 0): Expression {
  const operators = levels[level]
  if (!operators) return readSigned(reader)
  let value = readOperand(reader, level + 1)
  while (
    value.kind !== 'star' &&
    operators.test(reader.key()) &&
    !(reader.sees('div') && /^([,)]|from)$/.test(reader.key(1)))
  ) {
    const { key, start } = reader.next()
    value = readQuantified(reader, value, key, start) ?? operation(key, start, value, readOperand(reader, level + 1))
  }
  return value
}

function readSigned(reader: Reader): Expression {
  if (!/^([-+~@]|\|\|?\/)$/.test(reader.key())) return readPrimary(reader)
  const { key, start } = reader.next()
  const value = reader.deeper(() => readSigned(reader))
  if (key === '-' && value.kind === 'number' && !value.digits.startsWith('-'))
    return { ...value, digits: `-${value.digits}`, at: start }
  return operation(key, start, value)
}
