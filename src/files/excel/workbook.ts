import { posix } from 'node:path'
import type { Member } from '../bytes/open-zip.js'
import type { DataFile } from '../data-file.js'
import { unreadable } from '../record.js'
import type { Epoch, NumberFormat } from './cell-values.js'
import { numberFormat } from './cell-values.js'
import { readWholeXml } from './read-xml.js'
import { readSharedStrings, type SharedStrings } from './shared-strings.js'

/** What the cells of a sheet need of the rest of their workbook. */
export interface Workbook {
  readonly sheet: Member
  /** The other sheets that can be seen, where none was asked for. */
  readonly otherSheets: readonly string[]
  readonly epoch: Epoch
  /** By the number of a cell's style. */
  readonly formats: readonly NumberFormat[]
  readonly strings: SharedStrings
}

export async function openWorkbook(
  file: DataFile,
  members: readonly Member[],
  wanted: string | undefined,
): Promise<Workbook> {
  const part = (path: string): Member | undefined =>
    members.find(({ inner }) => inner.toLowerCase() === path.toLowerCase())
  const links: { id?: string; type: string; member?: Member }[] = []
  await readWholeXml(part('xl/_rels/workbook.xml.rels'), {
    open(name, attribute) {
      const member = part(posix.resolve('/xl', attribute('Target') ?? '').slice(1))
      if (name === 'Relationship')
        links.push({ id: attribute('Id'), type: posix.basename(attribute('Type') ?? ''), member })
    },
  })
  const sheets: { name: string; hidden: boolean; member: Member }[] = []
  let epoch: Epoch = '1900'
  await readWholeXml(part('xl/workbook.xml'), {
    open(name, attribute) {
      if (name === 'fileVersion' && attribute('appName') === 'Calc') epoch = '1899'
      if (name === 'workbookPr' && /^(1|true)$/.test(attribute('date1904') ?? '')) epoch = '1904'
      const member =
        name === 'sheet' && links.find(({ id, type }) => id === attribute('id') && type === 'worksheet')?.member
      if (member)
        sheets.push({ name: attribute('name') ?? '', hidden: /hidden/i.test(attribute('state') ?? ''), member })
    },
  })
  const visible = sheets.filter(({ hidden }) => !hidden)
  const chosen =
    wanted === undefined
      ? visible[0]
      : (sheets.find(({ name }) => name.toLowerCase() === wanted.toLowerCase()) ??
        (/^\d+$/.test(wanted) ? visible[Number(wanted) - 1] : undefined))
  if (!chosen) {
    const names = sheets.map(({ name }) => `"${name}"`).join(', ')
    throw unreadable(
      file,
      undefined,
      `it has no sheet${wanted === undefined ? '' : ` "${wanted}"`}`,
      names && `Its sheets are ${names}.`,
    )
  }
  const linked = (type: string): Member | undefined => links.find((link) => link.type === type)?.member
  return {
    sheet: chosen.member,
    otherSheets: wanted === undefined ? visible.slice(1).map(({ name }) => name) : [],
    epoch,
    formats: await readFormats(linked('styles')),
    strings: await readSharedStrings(linked('sharedStrings')),
  }
}

async function readFormats(styles: Member | undefined): Promise<NumberFormat[]> {
  const [codes, ids] = [new Map<number, string>(), [] as number[]]
  let section = ''
  await readWholeXml(styles, {
    open(name, attribute) {
      if (['numFmts', 'cellStyleXfs', 'cellXfs', 'dxfs'].includes(name)) section = name
      if (name === 'numFmt' && section === 'numFmts')
        codes.set(Number(attribute('numFmtId')), attribute('formatCode') ?? '')
      if (name === 'xf' && section === 'cellXfs') ids.push(Number(attribute('numFmtId') ?? 0))
    },
  })
  return ids.map((id) => numberFormat(id, codes.get(id)))
}
