// The one way in which a stored value gets another type.
import type { Column, ColumnType } from '../../postgres/catalog/describe.js'
import { ident, type Sql, sql, trusted } from '../../sql/fragment.js'
import { isArray, widerType } from './wider-type.js'

/** A column's value as another type: widened, or else read again from its text. It is never replaced by NULL. */
export function converted({ name, type: from }: Column, { type }: ColumnType): Sql {
  return sql`${ident(name)}${widerType(from, type) === type ? sql`` : sql`::text`}::${trusted(type)}`
}

/** Whether a row's value would not come through `converted` whole. Undefined where every value does. */
export function wouldBeLost(stored: Column, wanted: ColumnType): Sql | undefined {
  const value = ident(stored.name)
  const anyElement = (condition: (element: Sql) => Sql): Sql =>
    isArray(stored.type)
      ? sql`exists (select from unnest(${value}) as _sluice_element where ${condition(sql`_sluice_element`)})`
      : condition(value)
  if (stored.type === wanted.type) return undefined
  if (widerType(stored.type, wanted.type) === wanted.type) {
    // Dates go on for longer than timestamps.
    return /^date(\[\])?$/.test(stored.type)
      ? anyElement((date) => sql`isfinite(${date}) and ${date} > date '294276-12-31'`)
      : undefined
  }
  if (stored.type === 'bigint' && wanted.type === 'double precision')
    return sql`${value} not between -9007199254740992 and 9007199254740992`
  if (stored.isEnum && isArray(stored.type) === isArray(wanted.type)) {
    const element = wanted.type.replace(/\[\]$/, '')
    if (element === 'text') return undefined
    if (wanted.isEnum)
      return anyElement(
        (label) => sql`${label} is not null and ${label}::text <> all (enum_range(null::${trusted(element)})::text[])`,
      )
  }
  return sql`${value} is distinct from null`
}
