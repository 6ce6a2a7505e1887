import type { Shape } from '../nested/shape.js'
import type { ReadOptions } from '../read-options.js'
import { ColumnGuess } from './column-guess.js'
import { Convention } from './conventions.js'
import { declaredReadings } from './declared-readings.js'
import type { Reading } from './readings.js'
import { asBytes, asJson, asText } from './readings.js'
import type { Side, Style } from './signs.js'
import { sideOf, signReader } from './signs.js'

/** What a stream keeps of a column between updates. Stored as JSON, so a change here is one of the stored format. */
export interface RememberedColumn {
  readonly name: string
  /** The reading in use, then those that it may still widen to. Empty while the column has had no value. */
  readonly readings: readonly string[]
  /** The headings that it has had. Format 1 has none. */
  readonly headings?: readonly string[]
  /** Null while no value has been read by one. Absent in format 1, where the reading in use says it. */
  readonly side?: Side | null
  readonly styles?: readonly Style[]
  readonly disputed?: readonly Style[]
  /** Of a column that is text for a doubt, the options that would have settled it. */
  readonly unsettled?: readonly string[]
  /** Of a `jsonb` column, all of whose values have been looked at. */
  readonly shape?: Shape
}

const familyOf = (id: string): string => id.split(':')[0] ?? id

/** A column's guess, as it stands before any file is read. `type` is the one that is declared. */
export function startGuess(
  name: string,
  { type, inferred, options }: { type: string | undefined; inferred: readonly Reading[]; options: ReadOptions },
  remembered: RememberedColumn | undefined,
): ColumnGuess {
  const all = type ? declaredReadings(type, options) : inferred
  const signOf = signReader(options, type !== undefined)
  const { readings: [inUse = '', ...later] = [], styles = [{}], disputed = [] } = remembered ?? {}
  const pool = type ? all : [...all, asText, asJson, asBytes]
  // What is stated now wins over what was found before: the column keeps its type, and may be spelled in another way.
  const current = pool.find(({ id }) => id === inUse) ?? pool.find(({ id }) => familyOf(id) === familyOf(inUse))
  const none = new Convention(undefined, { styles: [], disputed: [] })
  if (!current) return new ColumnGuess(name, all, none, signOf, type ? all[0] : undefined)
  const isRestated = ({ id }: Reading): boolean =>
    (id.endsWith('Format') ||
      (options.decimalSeparator !== undefined && id.startsWith('numeric:')) ||
      current.id !== inUse) &&
    [inUse, ...later].some((other) => familyOf(other) === familyOf(id))
  const wider = all.filter((each) => each !== current && (later.includes(each.id) || isRestated(each)))
  const stored = remembered?.side === undefined ? sideOf({ id: inUse }) : (remembered.side ?? undefined)
  const side = current.id === inUse && stored === sideOf(current) ? stored : undefined
  const guess = new ColumnGuess(name, [current, ...wider], new Convention(side, { styles, disputed }), signOf, current)
  guess.seenValue = true
  return guess
}
