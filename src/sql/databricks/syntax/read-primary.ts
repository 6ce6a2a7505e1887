import { ident } from '../../fragment.js'
import { stringValue } from '../../spellings/strings.js'
import { readArgument, readCall } from './read-call.js'
import { readLiteral } from './read-literal.js'
import { readType } from './read-type.js'
import type { Reader } from './reader.js'
import type { Expression } from './tree.js'
import { call, castTo, operation } from './tree.js'

/** A value with all that binds to it more tightly than any operator: fields, subscripts, paths and casts. */
export function readPrimary(reader: Reader): Expression {
  let value = readLiteral(reader) ?? readBase(reader)
  for (;;) {
    const [at, args] = [value.at, [value]]
    if (reader.take('::')) value = castTo(readType(reader), value)
    else if (reader.take('?', '::')) value = { kind: 'cast', type: readType(reader), tries: true, at, args }
    else if (reader.take('.', '*')) return readStar(reader, [], at, args)
    else if (reader.take('.')) value = { kind: 'field', name: reader.name(), at, args }
    else if (reader.sees(':') && (reader.seesName(1) || reader.key(1) === '['))
      value = { kind: 'path', steps: readSteps(reader), at, args }
    else if (reader.take('[')) {
      value = operation('[]', at, value, reader.expression())
      reader.expect(']')
    } else if (reader.take('at', 'time', 'zone'))
      value = {
        kind: 'postgres',
        between: ['(', ' at time zone ', ')'],
        at,
        args: [value, readLiteral(reader) ?? readBase(reader)],
      }
    else if (reader.sees('collate') && reader.seesName(1) && reader.take('collate'))
      value = readCollation(reader, value)
    else return value
  }
}

function readCollation(reader: Reader, value: Expression): Expression {
  const name = reader.name()
  if (/^utf8_binary$/i.test(name)) return value
  if (/^(utf8_|unicode)/i.test(name)) reader.refuse(`the collation ${name}`, 'Compare lower() of the text.', value.at)
  return {
    kind: 'postgres',
    between: ['(', ` collate ${ident(name.toLowerCase()).text})`],
    at: value.at,
    args: [value],
  }
}

function readBase(reader: Reader): Expression {
  const at = reader.offset
  if (reader.take('*')) return readStar(reader, [], at, [])
  if (reader.sees('(')) {
    if (reader.seesQuery(1))
      return { kind: 'subquery', form: 'value', query: reader.inBrackets(() => reader.query()), at, args: [] }
    const [first, ...others] = reader.inBrackets(() => reader.list(() => readArgument(reader)))
    return first && others.length === 0 && first.kind !== 'alias'
      ? first
      : call('struct', at, first as Expression, ...others)
  }
  if (
    reader.sees('case') &&
    !/^([,).=]|as|from|)$/.test(
      reader.token(1)?.kind === 'word' || reader.token(1)?.kind === 'symbol' ? reader.key(1) : '-',
    )
  )
    return readCase(reader)
  if (reader.take('array', '[')) {
    const items = reader.sees(']') ? [] : reader.list(() => reader.expression())
    reader.expect(']')
    return call('array', at, ...items)
  }
  if (!reader.seesName() || reader.sees('select|from|where|and|or|when|then|else|as')) reader.fail('a value')
  const parts = reader.dottedName()
  if (reader.sees('(')) return readCall(reader, parts, at)
  return reader.take('.', '*') ? readStar(reader, parts, at, []) : { kind: 'name', parts, at, args: [] }
}

function readStar(reader: Reader, parts: string[], at: number, args: Expression[]): Expression {
  const omits = reader.sees('except', '(') && !reader.seesQuery(2) && reader.take('except')
  return { kind: 'star', parts, except: omits ? reader.bracketed(() => reader.dottedName()) : [], at, args }
}

/** Its arguments are the conditions and results in turn, and then what is left. */
function readCase(reader: Reader): Expression {
  const at = reader.next().start
  const args = reader.sees('when') ? [] : [reader.expression()]
  const operator = args.length > 0 ? 'case of' : 'case'
  do {
    reader.expect('when')
    args.push(reader.expression())
    reader.expect('then')
    args.push(reader.expression())
  } while (reader.sees('when'))
  args.push(reader.take('else') ? reader.expression() : { kind: 'word', word: 'null', at, args: [] })
  reader.expect('end')
  return operation(operator, at, ...args)
}

/** `:a.b[0]['c']`. The step `*` takes every element. */
function readSteps(reader: Reader): (string | number)[] {
  const steps: (string | number)[] = []
  reader.expect(':')
  if (reader.seesName()) steps.push(reader.name())
  for (;;) {
    if (reader.sees('.') && reader.seesName(1) && reader.take('.')) steps.push(reader.name())
    else if (reader.sees('[') && reader.key(2) === ']' && !reader.seesName(1) && reader.take('[')) {
      const token = reader.next()
      steps.push(token.kind === 'number' ? Number(token.text) : (stringValue(token, 'spark') ?? token.key))
      reader.next()
    } else return steps
  }
}
