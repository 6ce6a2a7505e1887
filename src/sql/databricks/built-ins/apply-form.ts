import type { Sql } from '../../fragment.js'
import { sql, trusted } from '../../fragment.js'
import { asText, textsOf } from '../types/as-text.js'
import { asMap, cast } from '../types/cast.js'
import { unpacked } from '../types/nested.js'
import type { SimpleKind, SparkType } from '../types/spark-type.js'
import { arrayOf, isMoment, isNested, isNumber, isWhole, packed, types } from '../types/spark-type.js'
import { typeOfAll } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { asDays, exact, typed } from '../types/value.js'
import type { Call, Form } from './form.js'

/** How far a value is from what a parameter takes: 0 for a match, more for each kind of implicit cast, undefined if it will not do. */
function distance({ type, apply, json }: Value, parameter: string): number | undefined {
  const { kind } = type
  if (apply || parameter === 'lambda') return apply && parameter === 'lambda' ? 0 : undefined
  if (parameter === 'any' || parameter === 'T' || parameter.split('<')[0] === kind) return 0
  if (kind === 'null') return 1
  if (kind === 'interval' && type.ofDates && /^(number|whole|int|bigint|double|decimal)$/.test(parameter)) return 3
  const inner = kind === 'variant' && type.inner
  if (parameter.startsWith('array')) return kind === 'variant' || json ? 3 : undefined
  if (parameter === 'map') return kind === 'struct' || kind === 'variant' ? 4 : undefined
  if (parameter === 'string') return isNested(type) && !inner ? undefined : inner ? 1 : 4
  if (parameter === 'binary') return isNested(type) && !inner ? undefined : kind === 'string' ? 2 : 6
  const textual = kind === 'string' || inner
  if (parameter === 'number') return isNumber(type) ? 0 : textual ? 2 : undefined
  if (parameter === 'decimal') return isWhole(type) ? 2 : isNumber(type) || textual ? 3 : undefined
  if (/^(whole|int|bigint)$/.test(parameter))
    return isWhole(type) ? Number(parameter !== 'whole') : isNumber(type) || textual ? 3 : undefined
  if (parameter === 'double') return isNumber(type) ? 1 : textual ? 2 : undefined
  if (/^(date|timestamp)/.test(parameter))
    return isMoment(type) ? (parameter === 'date' ? 3 : 1) : textual ? 2 : undefined
  return parameter === 'boolean' && textual ? 2 : undefined
}

function parameterAt({ parameters }: Form, at: number): string {
  return (parameters[at] ?? parameters.at(-1))?.type ?? ''
}

/** The form that the arguments are nearest to; of two that are as near, the first. */
export function chooseForm(forms: readonly Form[], args: readonly Value[]): Form | undefined {
  const costOf = (form: Form): number => {
    const least = form.parameters.filter(({ otherwise }) => !otherwise).length - Number(form.repeats)
    if (args.length < least || (!form.repeats && args.length > form.parameters.length)) return Infinity
    return args.reduce((sum, value, at) => sum + (distance(value, parameterAt(form, at)) ?? Infinity), 0)
  }
  const costs = forms.map(costOf)
  return Math.min(...costs) < Infinity ? forms[costs.indexOf(Math.min(...costs))] : undefined
}

function coerced(given: Value, parameter: string, common: SparkType): Value {
  const numeric =
    /^(number|whole|int|bigint|double|decimal)$/.test(parameter) || (parameter === 'T' && isNumber(common))
  const value = numeric ? asDays(given) : given
  const { type } = value
  if (parameter === 'T') return exact(cast(value, common))
  if (parameter === 'array<T>') return cast(unpacked(value), arrayOf(common))
  if (parameter === 'array<string>') return textsOf(value)
  if (parameter === 'array') return unpacked(value)
  if (parameter === 'map') return asMap(value)
  if (parameter === 'number')
    return isNumber(type) ? value : cast(value, type.kind === 'variant' ? types.decimal : types.double)
  if (parameter === 'whole') return isWhole(type) ? value : cast(value, types.bigint)
  if (parameter === 'binary' && type.kind !== 'binary') return cast(asText(value), types.binary)
  if (parameter === type.kind || !Object.hasOwn(types, parameter)) return value
  const made = cast(value, types[parameter as SimpleKind])
  return isWhole(type) && isNumber(made.type) ? { ...made, constant: value.constant } : made
}

/** The translation of a call, with its arguments cast as Spark would cast them. */
export function applyForm(form: Form, call: Call, given: readonly Value[]): Value | undefined {
  const all = [...given, ...form.parameters.slice(given.length).flatMap(({ otherwise }) => otherwise ?? [])]
  const generic = all.flatMap((value, at) => {
    const parameter = parameterAt(form, at)
    return parameter === 'T' ? value : parameter === 'array<T>' ? typed(unpacked(value).type.element, value) : []
  })
  const inArrays = form.result === 'array<T>' || form.parameters.some(({ type }) => type === 'array<T>')
  const common = inArrays ? packed(typeOfAll(generic)) : typeOfAll(generic)
  const args = all.map((value, at) => ({ ...coerced(value, parameterAt(form, at), common), name: value.name }))
  const { translation, result = '' } = form
  const made = typeof translation === 'string' ? fill(translation, call, args) : translation(call, ...args)
  if (!made || 'type' in made) return made as Value | undefined
  const typeNamed = (name: string): SparkType =>
    name.startsWith('array<')
      ? arrayOf(typeNamed(name.slice(6, -1)))
      : name === 'T'
        ? common
        : (args[Number(name.slice(1)) - 1]?.type ?? types[name as SimpleKind])
  return typed(typeNamed(result), made)
}

function fill(template: string, call: Call, args: readonly Value[]): Sql {
  return trusted(
    template.replace(/\{([\w.]+)\(([^{}]*)\)\}|\$([\d*])/g, (_, name?: string, inner?: string, number?: string) => {
      if (name) return call.aggregate(name, inner ? [fill(inner, call, args)] : []).text
      return sql`${number === '*' ? args : (args[Number(number) - 1] as Value)}`.text
    }),
  )
}
