import { isPlainObject } from '../definition/frozen-copy.js'
import type { Layout } from '../plan/layout.js'
import { isPrintedType } from '../sql/printed-type.js'

/** Gives a stored value as it is, or notes its place in `damage` and gives a harmless one. */
type Reader = (value: unknown, place: string, damage: string[]) => unknown

const isText = (value: unknown): value is string => typeof value === 'string'
const isName = (value: unknown): boolean => isText(value) && value !== ''
const mayBeText = (value: unknown): boolean => value === undefined || isText(value)
const isFlag = (value: unknown): boolean => typeof value === 'boolean'
const isOneOf =
  (...allowed: unknown[]) =>
  (value: unknown): boolean =>
    allowed.includes(value)
const isNames = (value: unknown): boolean => Array.isArray(value) && value.every(isName)
const isPair =
  (first: (value: unknown) => boolean) =>
  (value: unknown): boolean =>
    Array.isArray(value) && value.length === 2 && first(value[0]) && isText(value[1])
const has =
  (tests: Readonly<Record<string, (value: unknown) => boolean>>) =>
  (value: unknown): boolean =>
    isPlainObject(value) && Object.entries(tests).every(([key, test]) => test(value[key]))

function one(test: (value: unknown) => boolean, otherwise?: unknown): Reader {
  return (value, place, damage) => {
    if (test(value)) return value
    damage.push(place)
    return otherwise
  }
}

function list(test: (value: unknown) => boolean): Reader {
  const whole = one((value) => Array.isArray(value) && value.every(test))
  return (value, place, damage) => whole(value, place, damage) ?? (Array.isArray(value) ? value.filter(test) : [])
}

function optional(read: Reader): Reader {
  return (value, place, damage) => (value === undefined ? undefined : read(value, place, damage))
}

function record(fields: Readonly<Record<string, Reader>>): Reader {
  return (value, place, damage) => {
    const stored = one(isPlainObject, {})(value, place, damage) as Record<string, unknown>
    const read = Object.entries(fields).map(([key, field]) => [key, field(stored[key], `${place}.${key}`, damage)])
    return Object.fromEntries(
      Object.entries({ ...stored, ...Object.fromEntries(read) }).filter(([, item]) => item !== undefined),
    )
  }
}

const columns = list(
  has({ name: isName, type: (type) => isText(type) && isPrintedType(type), spark: mayBeText, held: mayBeText }),
)
const isKind = isOneOf('view', 'materialized_view', 'streaming_table', 'cdc_table', 'check')

const shape = {
  columns,
  partitionColumn: optional(one(isName)),
  distributeBy: optional(one(isName)),
  indexes: list(
    has({
      name: isName,
      columns: isNames,
      kind: isOneOf('primary', 'unique', 'plain', 'hashed'),
      part: isOneOf('valid', 'quarantined', 'all'),
    }),
  ),
  grants: list(isPair(isOneOf('select', 'insert', 'update', 'delete'))),
  comment: optional(one(isText)),
  columnComments: list(isPair(isName)),
  viewText: optional(one(isText)),
  printed: optional(one(isText)),
  dialect: optional(one(isOneOf('databricks'))),
  inlined: optional(one(isFlag)),
  textColumns: optional(list(isPair(isName))),
}

/** A dataset as the other columns of its row have it. */
export type Identity = Pick<Layout, 'kind' | 'schema' | 'name'>

function table({ kind, schema, name }: Identity, more: Readonly<Record<string, Reader>> = {}): Reader {
  return record({
    kind: one(isOneOf(kind), kind),
    schema: one(isName, schema),
    name: one(isOneOf(name), name),
    standing: one(isOneOf(undefined)),
    // Where the record does not say, the catalog is asked for the quarantine tables.
    quarantine: one(isFlag, kind === 'materialized_view' || kind === 'streaming_table'),
    ...shape,
    ...more,
  })
}

/**
 * Reads the JSON of a layout, which its pipeline's owner can edit. Whatever is not as Sluice writes it is left out, so
 * that none of it reaches SQL, and enough is left to rebuild or drop the dataset. `damage` names the first such place.
 */
export function readLayout(
  stored: unknown,
  dataset: Identity,
  events: Omit<Identity, 'kind'>,
): { layout: Layout; damage?: string } {
  const damage: string[] = []
  const kind = one(isKind, 'materialized_view')(dataset.kind, 'kind', damage) as Layout['kind']
  const settings = record({
    keys: list(isName),
    sequenceBy: list(isName),
    snapshot: one(isFlag, false),
    scd: one(isOneOf(1, 2), 2),
    ignoreNullUpdates: one(isFlag, false),
  })
  const noCdc = { cdc: one(isOneOf(undefined)) }
  const cdc = record({
    settings,
    trackHistory: optional(one((value) => isNames(value) || has({ except: isNames })(value))),
    events: table({ kind, ...events }, noCdc),
    quarantined: optional(table({ ...dataset, kind, name: `${dataset.name}_quarantined` }, noCdc)),
    eventColumns: columns,
  })
  const layout = table({ ...dataset, kind }, kind === 'cdc_table' ? { cdc } : noCdc)(stored, 'layout', damage)
  return { layout: layout as Layout, damage: damage[0] }
}
