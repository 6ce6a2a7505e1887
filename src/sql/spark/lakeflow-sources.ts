import { isReserved } from '../keywords.js'
import type { TokenList } from '../token-list.js'
import { nameOf, type Quoting } from '../tokenize.js'
import { stringValue } from './strings.js'

/** `LIVE.x`, `STREAM x` and `cloud_files(…)`. */
export function translateLakeflow(list: TokenList, quoting: Quoting = 'postgres'): void {
  list.tokens.forEach(({ key }, at) => {
    if (key === 'live' && list.is(at + 1, '.') && !list.is(at - 1, '.') && !list.is(at + 2, '*'))
      list.replace([at, at + 1], '')
    if (
      key === 'stream' &&
      list.startsTable(at) &&
      nameOf(list.tokens[at + 1]) !== undefined &&
      !isReserved(list.key(at + 1))
    ) {
      let last = at + 1
      while (list.is(last + 1, '.')) last += 2
      list.replace(at, 'stream(')
      list.after(list.is(last + 1, '(') ? list.partner(last + 1) : last, ')')
    }
    if (key === 'cloud_files' && list.isCall(at)) translateCloudFiles(list, at, quoting)
  })
}

function translateCloudFiles(list: TokenList, at: number, quoting: Quoting): void {
  const [, format, map] = list.arguments(at + 1)
  const streamed = list.is(at - 1, 'stream') || (list.is(at - 1, '(') && list.is(at - 2, 'stream'))
  if (map && !(list.is(map[0], 'map') && list.is(map[0] + 1, '(')))
    throw list.error(map[0], 'SYNTAX_ERROR', "the options of cloud_files are written map('name', 'value', …)")
  list.replace(at, streamed ? 'read_files' : 'stream(read_files')
  if (format) list.before(format[0], 'format => ')
  const entries = map ? list.arguments(map[0] + 1) : []
  if (map) list.replace([map[0] - (entries.length > 0 ? 0 : 1), map[0] + 1], '')
  for (const [name] of entries.filter((_, position) => position % 2 === 0)) {
    list.replace([name, name + 1], `${quotedName(stringValue(list.tokens[name], quoting) ?? '', quoting)} =>`)
  }
  if (map) list.replace(map[1], '')
  if (!streamed) list.after(list.partner(at + 1), ')')
}

function quotedName(name: string, quoting: Quoting): string {
  const quote = quoting === 'spark' ? '`' : '"'
  return quote + name.replaceAll(quote, quote + quote) + quote
}
