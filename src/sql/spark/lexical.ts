import type { Dialect } from '../../definition/sql-slice.js'
import { ident, literal } from '../fragment.js'
import type { TokenList } from '../token-list.js'
import { nameOf } from '../tokenize.js'
import { stringValue } from './strings.js'

const numberSuffixes: Readonly<Record<string, string>> = {
  l: 'bigint',
  s: 'smallint',
  y: 'smallint',
  d: 'float8',
  f: 'real',
  bd: 'numeric',
}

/** Strings, names and operators, as PostgreSQL writes them. */
export function translateTokens(list: TokenList, dialect: Dialect | undefined): void {
  const spark = dialect === 'databricks'
  list.tokens.forEach((token, at) => {
    const next = list.tokens[at + 1]
    if (token.kind === 'backtick')
      list.replace(at, `"${(spark ? nameOf(token)?.toLowerCase() : nameOf(token))?.replaceAll('"', '""')}"`)
    else if (token.key === '==') list.replace(at, '=')
    if (!spark) return
    if (token.kind === 'string') {
      const value = stringValue(token, 'spark')
      if (value?.includes('\0')) throw list.error(at, 'UNSUPPORTED', 'PostgreSQL cannot hold a NUL character in text')
      list.replace(
        at,
        value === undefined ? `'\\x${token.text.slice(2, -1).replace(/\W/g, '')}'::bytea` : ` ${literal(value).text}`,
      )
    } else if (token.kind === 'word' && token.key !== token.key.toLowerCase())
      list.replace(at, ident(token.key.toLowerCase()).text)
    else if (token.key === '<=>') list.replace(at, ' is not distinct from ')
    else if (token.key === '!') list.replace(at, ' not ')
    else if (token.key === '^')
      throw list.error(at, 'UNSUPPORTED', "Spark's ^ (exclusive or) is not supported", 'For a power, use pow().')
    else if (token.kind === 'number' && next?.start === token.end && Object.hasOwn(numberSuffixes, next.key)) {
      list.replace([at, at + 1], `(${token.text}::${numberSuffixes[next.key]})`)
    }
  })
}
