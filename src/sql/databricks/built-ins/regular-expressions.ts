import type { Sql } from '../../fragment.js'
import { literal, sql } from '../../fragment.js'
import type { PostgresRegex } from '../patterns/postgres-regex.js'
import { postgresRegex, postgresReplacement, refuseLost } from '../patterns/postgres-regex.js'
import { isWhole } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { mismatch, Refusal } from '../types/value.js'
import type { BuiltIns, Call } from './form.js'

/** Where only the fact of a match counts, PostgreSQL's engine needs no help to agree with Java's. */
export function patternOf(pattern: Value, picks: boolean): Sql & { readonly known?: PostgresRegex } {
  if (pattern.constant === undefined) return sql`sluice._java_regex(${pattern}, ${literal(picks)})`
  const known = postgresRegex(pattern.constant, picks)
  return { ...literal(known.text), known }
}

function extracted(_: Call, text: Value, given: Value, group: Value): Sql {
  const pattern = patternOf(given, true)
  refuseLost(pattern.known, Number(group.constant))
  const exists = pattern.known && Number(group.constant) >= 0 && Number(group.constant) <= pattern.known.groups
  return sql`sluice.${exists ? sql`_group` : sql`_regexp_extract`}(${text}, ${pattern}, ${group})`
}

function extractedAll(_: Call, text: Value, given: Value, group: Value): Sql {
  const pattern = patternOf(given, true)
  refuseLost(pattern.known, Number(group.constant))
  if (Number(group.constant) > (pattern.known?.groups ?? Infinity))
    throw mismatch(`the pattern has no group ${group.constant}`, 'For the whole of each match, ask for group 0.')
  return sql`sluice._groups(${text}, ${pattern}, ${group})`
}

function replaced(_: Call, text: Value, given: Value, by: Value, from?: Value): Sql {
  const pattern = patternOf(given, true)
  const replacement =
    by.constant === undefined
      ? sql`sluice._java_replacement(${by})`
      : literal(postgresReplacement(by.constant, pattern.known))
  if (!from) return sql`regexp_replace(${text}, ${pattern}, ${replacement}, 'g')`
  return sql`(left(${text}, ${from} - 1) || regexp_replace(substr(${text}, ${from}), ${pattern}, ${replacement}, 'g'))`
}

function split(_: Call, text: Value, given: Value, most: Value): Sql {
  const pattern = patternOf(given, true)
  // PostgreSQL passes over an empty match at the end, or after another match.
  if (pattern.known?.mayBeEmpty !== false || most.constant !== '-1')
    return sql`sluice._split_like_java(${text}, ${pattern}, ${most})`
  return sql`regexp_split_to_array(${text}, ${pattern})`
}

export const regexFunctions: BuiltIns = {
  'rlike|regexp|regexp_like(string, string): boolean': (_, text, pattern) =>
    sql`(${text} ~ ${patternOf(pattern, false)})`,
  'regexp_count(string, string): int': (_, text, pattern) => sql`regexp_count(${text}, ${patternOf(pattern, true)})`,
  'regexp_extract(string, string, int = 1): string': extracted,
  'regexp_extract_all(string, string, int = 1): array<string>': extractedAll,
  'regexp_instr(string, string, int = 0): int': (_, text, pattern) =>
    sql`regexp_instr(${text}, ${patternOf(pattern, false)})`,
  'regexp_replace(string, string, string): string': replaced,
  'regexp_replace(string, string, string, int): string': (call, text, pattern, by, from) => {
    if (!isWhole(from.type) || /[a-z]'/.test(from.text))
      throw new Refusal(
        'the fourth argument of regexp_replace is a position in Spark',
        "It replaces all matches without the flag 'g'. To have PostgreSQL's, write pg_catalog.regexp_replace.",
      )
    return replaced(call, text, pattern, by, from)
  },
  'regexp_substr(string, string): string': (_, text, pattern) =>
    sql`nullif(regexp_substr(${text}, ${patternOf(pattern, true)}), '')`,
  'split(string, string, int = -1): array<string>': split,
}
