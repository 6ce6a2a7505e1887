import { messageOf } from '../../definition/sluice-error.js'
import type { Dialect } from '../../definition/sql-slice.js'
import type { Range, TokenList } from '../token-list.js'
import { ambiguous, isEvidentlyJava } from './ambiguities.js'
import { constants, everywhere } from './function-table.js'
import { unitInterval } from './patterns.js'
import { stringValue } from './strings.js'

const toDatabricks = "For Spark's meaning, give the pipeline dialect: 'databricks'."

/** Spark's functions, and RLIKE. */
export function translateCalls(list: TokenList, dialect: Dialect | undefined): void {
  for (const at of list.tokens.keys()) {
    if (isRlike(list, at)) translateRlike(list, at, dialect)
    else if (list.isCall(at) && !isAlias(list, at)) translateCall(list, at, dialect)
  }
}

function translateCall(list: TokenList, at: number, dialect: Dialect | undefined): void {
  const [name, args] = [list.key(at), list.arguments(at + 1)]
  const signature = `${name}/${args.length}`
  const java =
    ['to_date/2', 'to_timestamp/2', 'to_char/2'].includes(signature) && isEvidentlyJava(constantOf(list, args[1]) ?? '')
  if (java) {
    const reason = 'this is a Java date pattern, which PostgreSQL would misread without an error'
    if (!dialect) throw ambiguous(list, at, reason)
    throw list.error(
      args[1]?.[0] ?? at,
      'AMBIGUOUS_DIALECT',
      reason,
      `Write it as in 'YYYY-MM-DD HH24:MI:SS'. ${toDatabricks}`,
    )
  }
  const template = everywhere[signature]
  if (template && !isPostgresDateAdd(list, name, args)) fill(list, at, args, template, dialect)
}

/** Replaces what stands around and between the arguments, so that calls within them are translated in the same round. */
function fill(
  list: TokenList,
  name: number,
  args: readonly Range[],
  template: string,
  dialect: Dialect | undefined,
): void {
  const parts = template.split(/\$(\d)(?::([a-z]+))?/)
  let [from, text] = [name, parts[0] ?? '']
  for (let at = 1; at < parts.length; at += 3) {
    const [argument = [name, name] as const, kind] = [args[Number(parts[at]) - 1], parts[at + 1]]
    const value =
      kind === 'unit' && argument[0] === argument[1]
        ? (constantOf(list, argument) ?? list.key(argument[0]))
        : constantOf(list, argument)
    if (kind && value !== undefined) text += translateConstant(list, argument[0], kind, value, dialect)
    else if (kind && kind !== 'regex')
      throw list.error(argument[0], 'UNSUPPORTED', `this argument of ${list.key(name)} must be a constant`)
    else {
      list.replace([from, argument[0] - 1], text)
      ;[from, text] = [argument[1] + 1, '']
    }
    text += parts[at + 2] ?? ''
  }
  list.replace([from, list.partner(name + 1)], text)
}

function translateConstant(
  list: TokenList,
  at: number,
  kind: string,
  value: string,
  dialect: Dialect | undefined,
): string {
  if (kind === 'regex' && dialect === 'postgres' && /(?<!\\)\\\\[^\\]/.test(value)) {
    throw list.error(
      at,
      'AMBIGUOUS_DIALECT',
      'in PostgreSQL a doubled backslash stays doubled, so this pattern looks for a backslash',
      `Write one backslash. ${toDatabricks}`,
    )
  }
  try {
    return ` ${constants[kind]?.(value)}`
  } catch (error) {
    throw list.error(at, 'UNSUPPORTED', messageOf(error))
  }
}

function constantOf(list: TokenList, range: Range | undefined): string | undefined {
  return range && range[0] === range[1] ? stringValue(list.tokens[range[0]]) : undefined
}

function isRlike(list: TokenList, at: number): boolean {
  const before = list.tokens[at - (list.is(at - 1, 'not') ? 2 : 1)]
  const afterOperand =
    before !== undefined &&
    (before.kind !== 'symbol' || list.is(at - 1, ')', ']', 'not')) &&
    !/^(select|where|and|or|when|then|else|on|by|as|having|from|join|,|\()$/.test(before.key)
  const next = list.tokens[at + 1]
  return (
    afterOperand &&
    ((list.is(at, 'rlike') &&
      next !== undefined &&
      (next.kind !== 'symbol' || next.key === '(') &&
      next.key !== 'from') ||
      (list.is(at, 'regexp') && next?.kind === 'string'))
  )
}

function translateRlike(list: TokenList, at: number, dialect: Dialect | undefined): void {
  const negated = list.is(at - 1, 'not')
  list.replace([negated ? at - 1 : at, at], negated ? ' !~ ' : ' ~ ')
  const operand = list.is(at + 1, '(') && list.partner(at + 1) === at + 3 ? at + 2 : at + 1
  const pattern = stringValue(list.tokens[operand])
  if (pattern !== undefined) list.replace(operand, translateConstant(list, operand, 'regex', pattern, dialect))
}

/** `with month (n) as (…)` and `(values …) day (n)` name columns. */
function isAlias(list: TokenList, at: number): boolean {
  const close = list.partner(at + 1)
  return (list.is(close + 1, 'as') && list.is(close + 2, '(', 'materialized', 'not')) || list.is(at - 1, ')')
}

/** PostgreSQL 16 has a date_add of its own, which takes an interval. */
function isPostgresDateAdd(list: TokenList, name: string, args: readonly Range[]): boolean {
  if (name !== 'date_add') return false
  const [first = 0] = args[0] ?? []
  return args.length === 3
    ? !unitInterval(list.key(first))
    : args[1] !== undefined && /\binterval\b/i.test(list.text(args[1]))
}
