import { isReserved } from '../keywords.js'
import { type Parameters, parameterValue } from '../parameters.js'
import { type Edit, errorAt, rewrite, type SourceText } from '../source-text.js'
import { type Quoting, tokenize } from '../tokenize.js'
import { valueText } from '../value-literal.js'

/** Fills in `${name}`. Lakeflow pastes the text in; here it can never end the string or the name that it stands in. */
export function fillPlaceholders(source: SourceText, quoting: Quoting, parameters: Parameters): SourceText {
  if (!source.text.includes('${')) return source
  const tokens = tokenize(source, quoting)
  const edits: Edit[] = []
  for (const { 0: all, 1: name = '', index: start } of source.text.matchAll(/\$\{([\w.-]+)\}/g)) {
    const token = tokens.find((each) => each.start <= start && start < each.end)
    if (!token) continue
    const value = valueText(parameterValue(parameters, name, source, start))
    const quote = token.kind === 'symbol' ? undefined : token.text.slice(-1)
    const escapes = token.kind === 'string' && (quoting === 'spark' ? token.text[0] === quote : /^e/i.test(token.text))
    const afterEscape = escapes && /(?<!\\)(\\\\)*\\$/.test(source.text.slice(token.start, start))
    const fits = quote
      ? quote !== '$' && !afterEscape
      : /^-?\d+(\.\d+)?$/.test(value) ||
        (/^[\p{L}_][\p{L}\d_]*(\.[\p{L}_][\p{L}\d_]*)*$/u.test(value) &&
          (!isReserved(value.toLowerCase()) || /^(true|false|null)$/i.test(value)))
    if (!fits)
      throw errorAt(
        source,
        start,
        'INVALID_ARGUMENT',
        `the value of "${name}" is not a name or a number`,
        `For text, put the placeholder in quotes: '${all}'.`,
      )
    const text = quote
      ? (escapes ? value.replaceAll('\\', '\\\\') : value).replaceAll(quote, quote + quote)
      : value.replace(/^-/, ' -')
    edits.push({ start, end: start + all.length, text })
  }
  return rewrite(source, edits)
}
