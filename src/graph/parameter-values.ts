import type { Params } from '../definition/pipeline.js'
import { SluiceError } from '../definition/sluice-error.js'
import { ExactNumber } from '../sql/value-literal.js'

/** Defaults with their overrides. An override that is text, as from the command line, takes its default's type. */
export function parameterValues(defaults: Params, overrides: Params): Map<string, unknown> {
  const values = new Map<string, unknown>(Object.entries(defaults))
  for (const [name, value] of Object.entries(overrides)) {
    values.set(name, typeof value === 'string' ? asTypeOf(values.get(name), name, value) : value)
  }
  return values
}

function asTypeOf(fallback: unknown, name: string, text: string): unknown {
  const refuse = (wanted: string): SluiceError =>
    new SluiceError('INVALID_ARGUMENT', `the parameter "${name}" must be ${wanted}, as its default is`)
  if (typeof fallback === 'number' || typeof fallback === 'bigint') {
    if (!/^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text)) throw refuse('a number')
    return new ExactNumber(text)
  }
  if (typeof fallback === 'boolean') {
    if (!/^(true|false)$/i.test(text)) throw refuse('true or false')
    return text.toLowerCase() === 'true'
  }
  return Array.isArray(fallback) && !text.startsWith('{') ? text.split(',').filter(Boolean) : text
}
