import type { Sql } from '../../fragment.js'
import { literal, sql } from '../../fragment.js'
import { decimalFormat, formatted, numberAsText, textAsNumber } from '../patterns/numbers.js'
import { asText, textsOf } from '../types/as-text.js'
import { asElement, unpacked } from '../types/nested.js'
import { arrayOf, isFloating, types } from '../types/spark-type.js'
import { unify } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { constantOf, exact, joined, Refusal, stringConstant, typed } from '../types/value.js'
import type { BuiltIns, Call } from './form.js'

const charsets: Readonly<Record<string, string>> = {
  'utf-8': 'UTF8',
  utf8: 'UTF8',
  'iso-8859-1': 'LATIN1',
  'us-ascii': 'UTF8',
}

function charset(name: Value): Sql {
  const known = charsets[constantOf(name, 'the character set').toLowerCase()]
  if (!known)
    throw new Refusal(
      `the character set ${name.constant} is not supported`,
      'For base64 and hexadecimal, use base64(), unbase64(), hex() and unhex().',
    )
  return literal(known)
}

export function concatenated(values: readonly Value[]): Value {
  const given = values.filter(({ type }) => type.kind !== 'null')
  if (given.some(({ type }) => type.kind === 'array')) {
    const arrays = unify(
      values.map((value) =>
        value.type.kind === 'array' || value.type.kind === 'null'
          ? unpacked(value)
          : typed(arrayOf(value.type), sql`array[${asElement(value)}]`),
      ),
    )
    return arrays.reduce((a, b) => typed(a.type, sql`sluice._append_all(${a}, ${b})`))
  }
  if (given.length > 0 && given.every(({ type }) => type.kind === 'binary'))
    return typed(types.binary, sql`(${joined(values, ' || ')})`)
  const [first = stringConstant(''), ...others] = values.map(asText)
  return typed(types.string, sql`(${joined([exact(first), ...others], ' || ')})`)
}

function separated(_: Call, separator: Value, ...values: Value[]): Sql {
  const isList = ({ type }: Value): boolean => type.kind === 'array'
  if (values.length > 0 && values.length < 100 && !values.some(isList))
    return sql`concat_ws(${separator}, ${values.map(asText)})`
  const lists = values.map((value) => (isList(value) ? textsOf(value) : sql`array[${asText(value)}]::text[]`))
  return sql`array_to_string(${joined([sql`'{}'::text[]`, ...lists], ' || ')}, ${separator})`
}

export const textFunctions: BuiltIns = {
  'ascii(string): int': 'ascii($1)',
  'base64(binary): string': String.raw`replace(rtrim(encode($1, 'base64'), E'\n'), E'\n', E'\r\n')`,
  'unbase64(string): binary': 'sluice._unbase64($1)',
  'bit_length(string): int': 'bit_length($1)',
  'bit_length(binary): int': 'bit_length($1)',
  'octet_length(string): int': 'octet_length($1)',
  'octet_length(binary): int': 'octet_length($1)',
  'length|len|char_length|character_length(string): int': 'length($1)',
  'length|len|char_length|character_length(binary): int': 'length($1)',
  'char|chr(bigint): string': 'sluice._character($1)',
  'concat(any...)': (_, ...values) => concatenated(values),
  'concat_ws(string, any...): string': separated,
  'contains(string, string): boolean': '(strpos($1, $2) > 0)',
  'startswith(string, string): boolean': 'starts_with($1, $2)',
  'endswith(string, string): boolean': 'starts_with(reverse($1), reverse($2))',
  'encode(string, string): binary': (_, text, name) => sql`convert_to(${text}, ${charset(name)})`,
  'decode(binary, string): string': (_, bytes, name) => sql`convert_from(${bytes}, ${charset(name)})`,
  'elt(int, string, string...): string': (_, number, ...texts) => sql`(array[${texts}]::text[])[${number}]`,
  'find_in_set(string, string): int': 'sluice._find_in_set($1, $2)',
  'format_number(number, int): string': (_, number, places) =>
    sql`sluice._format_number(${binaryExact(number)}, ${places})`,
  'format_number(number, string): string': (_, number, pattern) =>
    decimalFormat(binaryExact(number), constantOf(pattern, 'the pattern')),
  'format_string|printf(string, any...): string': (_, format, ...values) =>
    formatted(constantOf(format, 'the format'), values),
  'initcap(string): string': 'sluice._initcap($1)',
  'instr(string, string): int': 'strpos($1, $2)',
  'locate|position(string, string): int': 'strpos($2, $1)',
  'locate|position(string, string, int): int': 'sluice._locate($1, $2, $3)',
  'lower|lcase(string): string': 'lower($1)',
  'upper|ucase(string): string': "upper(replace($1, 'ß', 'SS'))",
  'left(string, int): string': 'sluice._substring($1, 1, $2)',
  'right(string, int): string': 'reverse(sluice._substring(reverse($1), 1, $2))',
  'levenshtein(string, string): int': 'sluice._levenshtein($1, $2, 2147483647)',
  'levenshtein(string, string, int): int': 'sluice._levenshtein($1, $2, $3)',
  'like(string, string): boolean': '($1 like $2)',
  'ilike(string, string): boolean': '($1 ilike $2)',
  'like(string, string, string): boolean': '($1 like $2 escape $3)',
  'ilike(string, string, string): boolean': '($1 ilike $2 escape $3)',
  "lpad(string, int, string = ' '): string": 'lpad($*)',
  "rpad(string, int, string = ' '): string": 'rpad($*)',
  'luhn_check(string): boolean': 'sluice._luhn_check($1)',
  "mask(string, string = 'X', string = 'x', string = 'n', string = null): string": 'sluice._mask($*)',
  'overlay(string, string, int, int = -1): string': 'sluice._overlay($*)',
  'parse_url(string, string): string': 'sluice._url_part($1, $2)',
  'parse_url(string, string, string): string': 'sluice._url_parameter($*)',
  'repeat(string, int): string': 'repeat($*)',
  "replace(string, string, string = ''): string": 'replace($*)',
  'reverse(string): string': 'reverse($1)',
  'soundex(string): string': 'sluice._soundex($1)',
  'space(int): string': "repeat(' ', $1)",
  'split_part(string, string, int): string': 'split_part($*)',
  'substr|substring(string, int): string': 'sluice._substring($*)',
  'substr|substring(string, int, int): string': 'sluice._substring($*)',
  'substr|substring(binary, int, int = 1073741823): binary': 'sluice._subbytes($*)',
  'substring_index(string, string, int): string': 'sluice._substring_index($*)',
  'to_char|to_varchar(decimal, string): string': (_, number, format) =>
    numberAsText(number, constantOf(format, 'the format')),
  'to_number(string, string)': (_, text, format) => textAsNumber(text, constantOf(format, 'the format'), false),
  'try_to_number(string, string)': (_, text, format) => textAsNumber(text, constantOf(format, 'the format'), true),
  'translate(string, string, string): string': 'translate($*)',
  'trim|btrim(string): string': 'btrim($1)',
  'btrim(string, string): string': 'btrim($1, $2)',
  'trim(string, string): string': 'btrim($2, $1)',
  'ltrim(string): string': 'ltrim($1)',
  'ltrim(string, string): string': 'ltrim($2, $1)',
  'rtrim(string): string': 'rtrim($1)',
  'rtrim(string, string): string': 'rtrim($2, $1)',
  'url_decode(string): string': 'sluice._url_decode($1)',
  'url_encode(string): string': 'sluice._url_encode($1)',
}

/** Java rounds the double itself, not the digits that it prints as. */
function binaryExact(number: Value): Sql {
  return isFloating(number.type) ? sql`sluice._exactly(${number})` : sql`${number}::numeric`
}
