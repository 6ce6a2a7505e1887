import * as v from 'valibot'
import { didYouMean } from './did-you-mean.js'
import { isPlainObject } from './frozen-copy.js'
import { Problems } from './problems.js'
import { type Place, SluiceError } from './sluice-error.js'

export type OptionSchemas = Readonly<Record<string, v.GenericSchema>>

/** A value that `test` accepts. `wanted` finishes the sentence "… must be". */
export function accepting(wanted: string, test: (value: unknown) => boolean): v.GenericSchema {
  return v.custom(test, wanted)
}

export function shaped(wanted: string, schema: v.GenericSchema): v.GenericSchema {
  return accepting(wanted, (value) => v.is(schema, value))
}

export const nonEmptyText = v.pipe(v.string(), v.nonEmpty())
export const text = v.string('text')
export const flag = v.boolean('true or false')
export const count = shaped('a whole number, 0 or more', v.pipe(v.number(), v.safeInteger(), v.minValue(0)))
export const nameList = shaped('a list of names', v.pipe(v.array(nonEmptyText), v.nonEmpty()))

/** Throws one error for all the unknown, missing and ill-typed options. */
export function checkOptions(
  options: unknown,
  schemas: OptionSchemas,
  required: readonly string[],
  place: Place,
): void {
  if (!isPlainObject(options)) throw new SluiceError('INVALID_DEFINITION', 'the options must be an object', { place })
  const problems = new Problems()
  for (const name of required.filter((name) => options[name] === undefined)) {
    problems.add(new SluiceError('INVALID_DEFINITION', `the option "${name}" is missing`, { place }))
  }
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue
    const schema = Object.hasOwn(schemas, name) ? schemas[name] : undefined
    if (!schema) {
      const near = didYouMean(name, Object.keys(schemas))
      const hint = near ? undefined : `The options here are: ${Object.keys(schemas).join(', ')}.`
      problems.add(new SluiceError('UNKNOWN_OPTION', `unknown option "${name}".${near}`, { place, hint }))
      continue
    }
    const issue = v.safeParse(schema, value).issues?.[0]
    if (issue) problems.add(new SluiceError('INVALID_DEFINITION', `"${name}" must be ${issue.message}`, { place }))
  }
  problems.throwIfAny()
}
