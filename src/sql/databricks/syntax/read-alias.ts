import { ident, sql, trusted } from '../../fragment.js'
import type { Reader } from './reader.js'
import type { Alias, Item } from './tree.js'

const endsItem = new Set(
  `from where group having window qualify order sort cluster distribute limit offset fetch union intersect except minus
  lateral into for select`.split(/\s+/),
)
const endsTable = new Set('on using join inner left right full cross natural tablesample with'.split(' '))

/** Whether a name without AS is an alias here. */
function seesAlias(reader: Reader, ofTable: boolean): boolean {
  const key = reader.key()
  if (!reader.seesName()) return false
  if (!ofTable && reader.key(1) === ',' && key !== 'from') return true
  if (endsItem.has(key)) return false
  return (
    !ofTable ||
    !(
      endsTable.has(key) ||
      reader.sees('semi|anti', 'join') ||
      seesPivot(reader) ||
      (key === 'watermark' && reader.seesName(1))
    )
  )
}

export function seesPivot(reader: Reader): boolean {
  return reader.sees('pivot|unpivot', '(') || reader.sees('unpivot', 'include|exclude')
}

export function readItem(reader: Reader): Item {
  const value = reader.expression()
  const named = reader.take('as')
  if (named && reader.sees('(')) return { value, names: reader.bracketed(() => reader.name()) }
  return { value, names: named || seesAlias(reader, false) ? [reader.name()] : [] }
}

export function readAlias(reader: Reader): Alias {
  const name =
    (reader.take('as') && !reader.sees('(')) || seesAlias(reader, true) ? reader.name().toLowerCase() : undefined
  if (!reader.sees('(')) return { name, columns: [] }
  const columns = reader.bracketed(() => ({
    name: reader.name().toLowerCase(),
    type: readWrittenType(reader),
  }))
  const defined = columns.flatMap(({ name, type }) => (type ? sql`${ident(name)} ${trusted(type)}`.text : []))
  return { name, columns: columns.map((column) => column.name), definitions: defined.join(', ') || undefined }
}

/** `LATERAL VIEW explode(a) t AS x, y`, where the table's name and AS may be left out. */
export function readLateralAlias(reader: Reader): Alias {
  const name = !reader.sees('as') && seesAlias(reader, true) ? reader.name().toLowerCase() : undefined
  const columns = reader.take('as') || seesAlias(reader, true) ? reader.list(() => reader.name().toLowerCase()) : []
  return { name, columns }
}

/** Only PostgreSQL has a list of columns with types here, so they have its meaning. */
function readWrittenType(reader: Reader): string {
  const words: string[] = []
  while (!reader.done && !/^[,)]$/.test(reader.key()))
    for (let count = reader.sees('(') ? reader.pastBrackets() : 1; count > 0; count--)
      words.push(
        reader.token()?.kind === 'string' || reader.token()?.kind === 'backtick'
          ? reader.fail('a type')
          : reader.next().text,
      )
  return words.join(' ')
}
