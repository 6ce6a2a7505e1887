import type { ReadOptions } from '../read-options.js'
import type { RememberedColumn } from './remembered.js'

/** What becomes of a column of a file. */
export type Admission = 'added' | 'rescued' | 'dropped' | 'refused'

/** By `schemaEvolutionMode`. The columns are fixed by a schema, or else by the first files that a stream has loaded. */
export function admissionOf(
  options: ReadOptions,
  remembered: readonly RememberedColumn[],
): (name: string) => Admission {
  const { schema, schemaHints = [], partitionColumns = [], rescuedDataColumn } = options
  const mode = options.schemaEvolutionMode ?? (schema ? 'rescue' : 'addNewColumns')
  const hasLoaded = remembered.some(({ readings, headings = [] }) => readings.length + headings.length > 0)
  if (mode.startsWith('addNewColumns') || !(schema || hasLoaded)) return () => 'added'
  const known = new Set([...[...(schema ?? remembered), ...schemaHints].map(({ name }) => name), ...partitionColumns])
  const other = mode === 'failOnNewColumns' ? 'refused' : mode === 'none' && !rescuedDataColumn ? 'dropped' : 'rescued'
  return (name) => (known.has(name) ? 'added' : other)
}
