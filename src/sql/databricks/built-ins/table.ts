import { aggregateFunctions } from './aggregates.js'
import { arrayFunctions } from './arrays.js'
import { conditionFunctions } from './conditions.js'
import { datePatternFunctions } from './date-patterns.js'
import { dateFunctions } from './dates.js'
import type { BuiltIns, Form } from './form.js'
import { readSignature } from './form.js'
import { hashFunctions } from './hashes.js'
import { jsonFunctions } from './json.js'
import { lambdaFunctions } from './lambdas.js'
import { mapFunctions } from './maps.js'
import { numberFunctions } from './numbers.js'
import { percentileFunctions } from './percentiles.js'
import { regexFunctions } from './regular-expressions.js'
import { textFunctions } from './text.js'
import { windowFunctions } from './windows.js'

/** All the built-in functions, in the groups in which the docs list them. */
export const groups: Readonly<Record<string, BuiltIns>> = {
  text: textFunctions,
  'regular expressions': regexFunctions,
  dates: { ...dateFunctions, ...datePatternFunctions },
  numbers: numberFunctions,
  hashes: hashFunctions,
  'conditions and casts': conditionFunctions,
  arrays: arrayFunctions,
  'maps and structs': mapFunctions,
  lambdas: lambdaFunctions,
  JSON: jsonFunctions,
  aggregates: { ...aggregateFunctions, ...percentileFunctions },
  windows: windowFunctions,
}

export interface BuiltIn {
  readonly group: string
  readonly forms: Form[]
}

let byName: Map<string, BuiltIn> | undefined

export function builtIns(): ReadonlyMap<string, BuiltIn> {
  if (byName) return byName
  byName = new Map()
  for (const [group, entries] of Object.entries(groups))
    for (const [signature, translation] of Object.entries(entries)) {
      const [names, form] = readSignature(signature, translation)
      for (const name of names)
        byName.set(name, { group: byName.get(name)?.group ?? group, forms: [...(byName.get(name)?.forms ?? []), form] })
    }
  return byName
}

export function isAggregate(name: string): boolean {
  return builtIns().get(name)?.group === 'aggregates'
}

/** Those that give rows. `translate/generators.ts` has them. */
export const generatorNames =
  'explode explode_outer posexplode posexplode_outer inline inline_outer json_tuple stack range'.split(' ')

/** These may be written without brackets, where no column has the name. */
export const withoutBrackets = /^(current_(date|timestamp|user)|session_user|user|localtimestamp)$/
export const postgresWithoutBrackets = /^(current_(role|time|catalog|schema)|localtime)$/

export const readsClock = /^(current_date|curdate|current_timestamp|now|getdate|localtimestamp)$/
export const isVolatile = /^(rand|random|uuid|current_(user|catalog|database|schema|timezone)|session_user|user)$/

/** A function of the user's own wins over a built-in of its name, but not over these, which have always been Spark's. */
export const alwaysBuiltIn = new Set(
  `year quarter month day dayofmonth dayofyear dayofweek weekday weekofyear hour minute second datediff date_diff timestampdiff
  date_add dateadd date_sub timestampadd add_months last_day months_between date_format from_unixtime unix_timestamp if iff nvl
  ifnull nvl2 isnull isnotnull try_divide count_if lcase ucase len instr contains startswith endswith split rlike regexp_extract
  get_json_object size explode array coalesce nullif greatest least trim struct`.split(/\s+/),
)
