import { collatedType } from '../../../plan/shape/create-table.js'
import { ident, join, literal, type Sql, sql, trusted } from '../../../sql/fragment.js'
import type { Batch } from './batches.js'
import type { DoubtfulName } from './labels.js'
import type { Direct, FromField } from './readings.js'
import type { SourceColumn } from './source-columns.js'

/** The rows of a batch, split into fields by a composite `type` of texts. The fence has each parsed once. */
export function splitRows(buffer: Sql, batch: Batch, type: Sql): Sql {
  return sql`(select fields::${type} as _sluice_fields, xmin as _sluice_written from ${buffer} where ${batch.where} offset 0) as buffered`
}

export function fieldText({ at }: FromField): Sql {
  return sql`(_sluice_fields).f${at}`
}

/** Format 1 wrote money as the writer's locale had it, and later formats as the locale C. */
export function columnValue(column: SourceColumn, reading: Direct, batch: Batch): Sql {
  const type = collatedType(column)
  if (reading.kind === 'constant') return sql`${literal(reading.text)}::${type}`
  const { renamed = [], widenedFrom } = reading
  const labels = renamed.map(([former, label]) => sql`when ${literal(former)} then ${literal(label)}`)
  const text =
    labels.length > 0
      ? sql`(case ${fieldText(reading)} ${join(labels, ' ')} else ${fieldText(reading)} end)`
      : fieldText(reading)
  if (column.monetary && batch.origin !== null)
    return sql`sluice._read_captured(${text}, null::${trusted(column.type)})`
  return widenedFrom ? sql`${text}::${trusted(widenedFrom)}::${type}` : sql`${text}::${type}`
}

/** Whether a row has a label's name from a time when that meant another. In an array or a record, it is quoted. */
export function hasDoubtfulName(reading: FromField, { name, version, inserted }: DoubtfulName): Sql {
  const words = (text: Sql): Sql => sql`regexp_split_to_array(translate(${text}, ${literal('"\\')}, ''), '[][(){},]')`
  const order = inserted === 'before' ? sql`>` : sql`<`
  return sql`age(_sluice_written) ${order} age(${literal(version)}::xid) and ${words(fieldText(reading))} @> ${words(literal(name))}`
}

/** Values as one text, by which rows are matched whatever their types are. */
export function imageOf(values: readonly Sql[]): Sql {
  return sql`row(${values})::text collate "C"`
}

export function namesOf(columns: readonly SourceColumn[]): Sql[] {
  return columns.map(({ name }) => ident(name))
}
