import { isReserved } from '../keywords.js'
import type { Range, TokenList } from '../token-list.js'
import { nameOf, type Quoting } from '../tokenize.js'
import { stringValue } from './strings.js'

/** The option that tells `read_files` which of Lakeflow's sources it stands for, since each has its own defaults. */
export const writtenAsOption = '_written_as'

const readFormats = ['csv', 'json', 'parquet']
const otherFormats = ['text', 'delta', 'iceberg', 'hudi', 'avro', 'orc', 'xml', 'binaryfile']

/** Turns `LIVE.x`, `STREAM x`, `cloud_files(…)` and ``json.`path` `` into names, `stream(…)` and `read_files(…)`. */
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
    if (list.is(at + 1, '.') && !list.is(at + 3, '.', '(')) translatePath(list, at, quoting)
  })
}

/** Where the word STREAM stands, if it is in front of this. */
function streamBefore(list: TokenList, at: number): number | undefined {
  const word = list.is(at - 1, '(') ? at - 2 : at - 1
  return list.is(word, 'stream') ? word : undefined
}

function translatePath(list: TokenList, at: number, quoting: Quoting): void {
  const [format, token] = [list.key(at), list.tokens[at + 2]]
  if (!list.is(at, ...readFormats, ...otherFormats) || (token?.kind !== 'backtick' && token?.kind !== 'quoted')) return
  if (!list.startsTable(streamBefore(list, at) ?? at)) return
  const path = nameOf(token) ?? ''
  // A schema may have the name of a format too.
  if (!/[/.*]/.test(path) && !(quoting === 'spark' && readFormats.includes(format))) return
  if (format !== 'text' && !readFormats.includes(format))
    throw list.error(
      at,
      'UNSUPPORTED',
      `${list.text([at, at])}.\`…\` is not supported`,
      'Export the data as Parquet, JSON or CSV, and read that.',
    )
  const text = quoting === 'spark' ? path.replace(/['\\]/g, '\\$&') : path.replaceAll("'", "''")
  list.replace([at, at + 2], `read_files('${text}', format => '${format}', ${writtenAsOption} => 'path')`)
}

function translateCloudFiles(list: TokenList, at: number, quoting: Quoting): void {
  const [, format, map] = list.arguments(at + 1).filter(([first]) => !list.is(first + 1, '=>'))
  const streamed = streamBefore(list, at) !== undefined
  const close = list.partner(at + 1)
  list.replace(at, streamed ? 'read_files' : 'stream(read_files')
  if (format) list.before(format[0], 'format => ')
  if (map) translateOptions(list, map, quoting)
  // Only Spark's SQL casts text where it needs a number, so only there can the columns be left as text.
  if (quoting === 'spark' && format) list.before(close, `, ${writtenAsOption} => 'cloud_files'`)
  if (!streamed) list.after(close, ')')
}

function translateOptions(list: TokenList, [first, last]: Range, quoting: Quoting): void {
  const malformed = (at: number): Error =>
    list.error(at, 'SYNTAX_ERROR', "the options of cloud_files are written map('name', 'value', …)")
  if (!list.is(first, 'map') || !list.is(first + 1, '(') || list.partner(first + 1) !== last) throw malformed(first)
  const entries = list.arguments(first + 1)
  if (entries.length % 2 === 1) throw malformed(last)
  list.replace([first - (entries.length > 0 ? 0 : 1), first + 1], '')
  const quote = quoting === 'spark' ? '`' : '"'
  for (const [at, end] of entries.filter((_, position) => position % 2 === 0)) {
    const name = at === end ? stringValue(list.tokens[at], quoting) : undefined
    if (!name) throw malformed(at)
    list.replace([at, at + 1], `${quote}${name.replaceAll(quote, quote + quote)}${quote} =>`)
  }
  list.replace(last, '')
}
