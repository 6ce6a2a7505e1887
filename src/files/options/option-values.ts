import { type DateMatcher, javaDateMatcher } from '../../sql/java-pattern.js'
import { plainName } from '../../sql/plain-name.js'

// Each of these reads an option's text, or throws an Error that says why not.

export type Format = 'csv' | 'tsv' | 'json' | 'jsonl' | 'parquet' | 'xlsx' | 'text'

export const oneOf =
  <const T extends string>(...values: T[]) =>
  (text: string): T => {
    const found = values.find((value) => value.toLowerCase() === text.toLowerCase())
    if (found === undefined) throw new Error(`it must be one of: ${values.join(' ')}`)
    return found
  }

export const flag = (text: string): boolean => oneOf('true', 'false')(text) === 'true'

export const anyText = (text: string): string => text

export function format(text: string): Format {
  const name = text.replace(/^ndjson$/i, 'jsonl').replace(/^excel$/i, 'xlsx')
  return oneOf('csv', 'tsv', 'json', 'jsonl', 'parquet', 'xlsx', 'text')(name)
}

export function separator(text: string): string {
  if (!/^[^\r\n]+$/.test(text)) throw new Error('it must be one or more characters, and no line end')
  return text === '\\t' ? '\t' : text
}

export function character(text: string): string {
  if (text.length > 1 || /[\r\n]/.test(text)) throw new Error("it must be one character, or '' for none")
  return text
}

export function encoding(text: string): string {
  return /^(cp|ibm)-?850$/i.test(text) ? 'cp850' : new TextDecoder(text.replace(/^utf-?8-sig$/i, 'utf-8')).encoding
}

export function wholeNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new Error('it must be a whole number')
  return Number(text)
}

export function columnName(text: string): string {
  const name = plainName(text)
  if (!name || name === '_metadata') throw new Error('it must be a name for a column')
  return name
}

export function columnNames(text: string): string[] {
  return text.trim() === '' ? [] : [...new Set(text.split(',').map(columnName))]
}

export function namePattern(text: string): string {
  if (text === '' || text.includes('/')) throw new Error("it must be a pattern for a file's name, such as '*.csv'")
  return text
}

export function datePattern(text: string): DateMatcher {
  const matcher = javaDateMatcher(text)
  if (!matcher.fields.some((field) => field === 'month' || field === 'monthName'))
    throw new Error('it has no month: M is the month, and m the minute')
  if (!matcher.fields.some((field) => field === 'year' || field === 'shortYear')) throw new Error('it has no year')
  if (matcher.fields.includes('hour12') && !matcher.fields.includes('half'))
    throw new Error('h needs a, for AM or PM; H is the hour of the day')
  return matcher
}
