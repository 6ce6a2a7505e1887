import { unitInterval } from '../../spellings/patterns.js'
import { stringValue } from '../../spellings/strings.js'
import { readType } from './read-type.js'
import { readSortKeys, readWindow } from './read-window.js'
import type { Reader } from './reader.js'
import type { Expression } from './tree.js'
import { call, stringAt } from './tree.js'

// In any other call, `a -> b` is PostgreSQL's operator on JSON.
const takesLambda =
  /^(transform(_keys|_values)?|(map_)?filter|exists|forall|aggregate|reduce|(map_)?zip_with|array_sort)$/
const takesUnit = /^(date_?add|date_?diff|timestampadd|timestampdiff|timediff)$/

/** The brackets after a function's name, and the clauses after those. */
export function readCall(reader: Reader, parts: readonly string[], at: number): Expression {
  const [name = '', schema] = parts.map((part) => part.toLowerCase()).reverse()
  reader.expect('(')
  const special = schema === undefined ? readSpecial(reader, name, at) : undefined
  if (special) {
    reader.expect(')')
    return special
  }
  const distinct = reader.take('distinct') || (reader.key(1) !== ')' && reader.take('all') && false)
  let position = 0
  const args = reader.sees(')') ? [] : reader.list(() => readArgument(reader, position++ > 0 && takesLambda.test(name)))
  const [first] = args
  if (
    takesUnit.test(name) &&
    args.length === 3 &&
    first?.kind === 'name' &&
    unitInterval(first.parts.join('.').toLowerCase())
  )
    args[0] = stringAt(first.parts.join('.'), first.at)
  const orderBy = reader.take('order', 'by') ? readSortKeys(reader) : undefined
  const nulls = (): boolean => reader.take('ignore', 'nulls') || (reader.take('respect', 'nulls') && false)
  const inside = nulls()
  reader.expect(')')
  const clause = <T>(opening: string[], inner: string[], read: () => T): T | undefined =>
    reader.sees(...opening, '(', ...inner) && reader.take(...opening)
      ? reader.inBrackets(() => (reader.take(...inner) ? read() : undefined))
      : undefined
  const withinGroup = clause(['within', 'group'], ['order', 'by'], () => readSortKeys(reader))
  const filter = clause(['filter'], ['where'], () => reader.expression())
  const ignoresNulls = nulls() || inside
  const over = reader.take('over') ? readWindow(reader) : undefined
  return { kind: 'call', name, schema, at, args, distinct, orderBy, withinGroup, filter, ignoresNulls, over }
}

export function readArgument(reader: Reader, mayBeLambda = false): Expression {
  const at = reader.offset
  if (mayBeLambda && reader.key(reader.sees('(') ? reader.pastBrackets() : 1) === '->') {
    const parameters = reader.sees('(') ? reader.bracketed(() => reader.name()) : [reader.name()]
    reader.expect('->')
    return { kind: 'lambda', parameters, at, args: [reader.expression()] }
  }
  let ahead = 1
  while (reader.key(ahead) === '.') ahead += 2
  if (/^(=>|:=)$/.test(reader.key(ahead))) {
    const token = reader.token()
    const written =
      token?.kind === 'string' ? (stringValue(reader.next(), 'spark') ?? '') : reader.dottedName().join('.')
    reader.next()
    // Databricks reads """a""" as three strings side by side.
    const tripled = /^"""([^"\\]*)"""$/.exec(reader.token()?.text ?? '')?.[1]
    const value = tripled === undefined ? reader.expression() : stringAt(tripled, reader.next().start)
    return { kind: 'option', name: token?.kind === 'word' ? written.toLowerCase() : written, at, args: [value] }
  }
  if (reader.sees('variadic') && !/^[,)]$/.test(reader.key(1)) && reader.take('variadic'))
    return { kind: 'postgres', between: ['variadic ', ''], at, args: [reader.expression()] }
  const value = reader.expression()
  const bare = reader.seesName() && /^[,)]$/.test(reader.key(1))
  return reader.take('as') || bare ? { kind: 'alias', name: reader.name(), at, args: [value] } : value
}

/** The calls that have key words between their arguments. */
function readSpecial(reader: Reader, name: string, at: number): Expression | undefined {
  const operand = (): Expression => reader.grammar.operand(reader)
  const after = (word: string): Expression[] => (reader.take(word) ? [operand()] : [])
  if (name === 'cast' || name === 'try_cast') {
    const value = reader.expression()
    reader.expect('as')
    return { kind: 'cast', type: readType(reader), tries: name === 'try_cast', at, args: [value] }
  }
  if ((name === 'exists' || name === 'array') && reader.seesQuery())
    return { kind: 'subquery', form: name, query: reader.query(), at, args: [] }
  if (name === 'extract' && reader.key(1) === 'from') {
    const token = reader.next()
    return call('date_part', at, stringAt(stringValue(token, 'spark') ?? token.key, token.start), ...after('from'))
  }
  if (name === 'trim' && (reader.sees('both|leading|trailing') || holds(reader, 'from'))) {
    const side = reader.take('leading') ? 'ltrim' : reader.take('trailing') ? 'rtrim' : 'trim'
    reader.take('both')
    return call(side, at, ...(reader.sees('from') ? [] : [operand()]), ...after('from'))
  }
  if (name === 'position' && holds(reader, 'in')) return call(name, at, operand(), ...after('in'))
  if (name === 'overlay' && holds(reader, 'placing'))
    return call(name, at, operand(), ...after('placing'), ...after('from'), ...after('for'))
  if (!/^substr(ing)?$/.test(name) || !(holds(reader, 'from') || holds(reader, 'for'))) return undefined
  const [text, [start = { kind: 'number', digits: '1', at, args: [] } as const]] = [operand(), after('from')]
  // With a pattern in place of a position, it is PostgreSQL's.
  const schema = start.kind === 'string' && !/^-?\d+$/.test(start.text) ? 'pg_catalog' : undefined
  return { ...call('substring', at, text, start, ...after('for')), schema }
}

/** Whether a word stands directly within the brackets that have just been opened. */
function holds(reader: Reader, word: string): boolean {
  for (
    let ahead = 0;
    reader.token(ahead) && reader.key(ahead) !== ')';
    ahead = reader.key(ahead) === '(' ? reader.pastBrackets(ahead) : ahead + 1
  )
    if (reader.key(ahead) === word && reader.key(ahead - 1) !== 'distinct') return true
  return false
}
