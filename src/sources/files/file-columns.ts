import type { FileRead } from '../../files/file-read.js'
import type { FileColumn } from '../../files/infer/table-guess.js'
import { shapeText } from '../../files/nested/shape.js'
import { type ReadOptions, rescuedColumnOf, showsRescued } from '../../files/read-options.js'
import { declaredText } from '../../plan/shape/evolve.js'
import type { Readable } from '../../sql/bind.js'
import { writtenAsOption } from '../../sql/spellings/lakeflow-sources.js'
import type { SourceRead } from '../source.js'

const metadataType =
  'struct<`file_path`:string,`file_name`:string,`file_size`:bigint,`file_modification_time`:timestamp>'

/** What `select *` gives, and what is there only when named. */
export function namesOf(read: FileRead): Required<Pick<Readable, 'visible' | 'hidden'>> {
  const { options, withMetadata } = read.settings
  const isSorted = options[writtenAsOption] === 'path' && options.format === 'json'
  const names = (isSorted ? read.loadedColumns().toSorted(byKey) : read.loadedColumns()).map(({ name }) => name)
  const [rescued, metadata] = [rescuedColumnOf(options), withMetadata ? ['_metadata'] : []]
  return showsRescued(options)
    ? { visible: [...names, rescued], hidden: metadata }
    : { visible: names, hidden: [rescued, ...metadata] }
}

/** Spark sorts the keys of JSON, and puts the columns of folders after them. */
function byKey(...columns: [FileColumn, FileColumn]): number {
  const [a = '', b = ''] = columns.map(({ remembered }) => remembered.headings?.[0] ?? '\uffff')
  return a < b ? -1 : Number(a > b)
}

export function nestedTypesOf(read: FileRead): SourceRead['nestedTypes'] {
  const { withShapes, withMetadata } = read.settings
  if (!withShapes) return undefined
  const ofFiles = read
    .loadedColumns()
    .flatMap(({ name, remembered: { shape } }) => (shape === undefined ? [] : [[name, shapeText(shape)] as const]))
  return withMetadata ? [...ofFiles, ['_metadata', metadataType]] : ofFiles
}

export function textColumnsOf(read: FileRead, showValues: boolean): SourceRead['textColumns'] {
  return read.columns().flatMap((column) => {
    const reason = whyText(column, read.settings.options, showValues)
    return reason ? [[column.name, reason] as const] : []
  })
}

function whyText(
  { name, reading, doubt, declared, textBecause, remembered }: FileColumn,
  options: ReadOptions,
  showValues: boolean,
): string | undefined {
  if (reading.type !== 'text') return undefined
  if (declared) return declaredText(name)
  if (options.textByDefault && options[writtenAsOption] === 'cloud_files')
    return `The column "${name}" is text, as cloud_files was not given map('cloudFiles.inferColumnTypes', 'true').`
  if (doubt) return `The column "${name}" was read as text: ${doubt}.`
  const hint = `To read it as another type, give read_files schemaHints => '${name} numeric' (or date, and so on); values that do not fit then go to ${rescuedColumnOf(options)}.`
  if (remembered.readings.length === 0) return `The column "${name}" was read as text because it has no values. ${hint}`
  if (!textBecause) return undefined
  const value = showValues ? ` ${JSON.stringify(textBecause.value)}` : ''
  return `The column "${name}" was read as text because of the value${value} in ${textBecause.file}, line ${textBecause.line}. ${hint}`
}
