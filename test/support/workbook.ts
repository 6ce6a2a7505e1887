import { strToU8, zipSync } from 'fflate'

const xml = (text) => String(text).replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('"', '&quot;')
const main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
const links = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships'

/**
 * An .xlsx of sheets by name, each a list of rows. A cell is text, a number, a boolean, null, or `{ v, t, f, format }`,
 * which are its stored value, its type, its formula and its number format.
 */
export function workbookOf(sheets, { date1904 = false } = {}) {
  const [strings, formats] = [new Map(), new Map([['General', 0]])]
  const numberIn = (table, key) => table.get(key) ?? table.set(key, table.size).size - 1
  function cellXml(given, reference) {
    if (given === null || given === undefined) return ''
    const plain = { string: { t: 's' }, boolean: { t: 'b', v: Number(given) }, number: { v: given } }[typeof given]
    const { v = given, t = 'n', f, format = 'General' } = plain ?? { v: null, ...given }
    const value = v === null ? '' : `<v>${t === 's' ? numberIn(strings, v) : xml(v)}</v>`
    return `<c r="${reference}" t="${t}" s="${numberIn(formats, format)}">${f ? `<f>${xml(f)}</f>` : ''}${value}</c>`
  }
  const rowXml = (row, at) =>
    `<row r="${at + 1}">${row.map((cell, column) => cellXml(cell, `${String.fromCharCode(65 + column)}${at + 1}`)).join('')}</row>`
  const names = Object.keys(sheets)
  const parts = Object.fromEntries(
    names.map((name, at) => [
      `xl/worksheets/sheet${at}.xml`,
      `<worksheet ${main}><sheetData>${sheets[name].map(rowXml).join('')}</sheetData></worksheet>`,
    ]),
  )
  const link = (id, type, target) => `<Relationship Id="${id}" Type="${links}/${type}" Target="${target}"/>`
  const codes = [...formats.keys()]
  Object.assign(parts, {
    '[Content_Types].xml': '<Types/>',
    'xl/workbook.xml': `<workbook ${main} xmlns:r="${links}"><workbookPr date1904="${date1904}"/><sheets>${names.map((name, at) => `<sheet name="${xml(name)}" r:id="s${at}"/>`).join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': `<Relationships>${names.map((_, at) => link(`s${at}`, 'worksheet', `worksheets/sheet${at}.xml`)).join('')}${link('a', 'styles', 'styles.xml')}${link('b', 'sharedStrings', '/xl/sharedStrings.xml')}</Relationships>`,
    'xl/styles.xml': `<styleSheet ${main}><numFmts>${codes.map((code, at) => `<numFmt numFmtId="${164 + at}" formatCode="${xml(code)}"/>`).join('')}</numFmts><cellXfs>${codes.map((_, at) => `<xf numFmtId="${164 + at}"/>`).join('')}</cellXfs></styleSheet>`,
    'xl/sharedStrings.xml': `<sst ${main}>${[...strings.keys()].map((text) => `<si><t>${xml(text)}</t></si>`).join('')}</sst>`,
  })
  return zipOf(parts)
}

export function zipOf(files) {
  const entries = Object.entries(files).map(([name, content]) => [
    name,
    typeof content === 'string' ? strToU8(content) : content,
  ])
  return Buffer.from(zipSync(Object.fromEntries(entries), { level: 1 }))
}

/** A Zstandard frame, after RFC 8878, of blocks that are stored as they are (text) or are one byte repeated (`[byte, count]`). */
export function zstdOf(...blocks) {
  const encoded = blocks.map((block, at) => {
    const [type, size, body] = Array.isArray(block)
      ? [1, block[1], Buffer.from(block[0])]
      : [0, Buffer.byteLength(block), Buffer.from(block)]
    const head = Buffer.alloc(3)
    head.writeUIntLE(size * 8 + type * 2 + Number(at === blocks.length - 1), 0, 3)
    return Buffer.concat([head, body])
  })
  return Buffer.concat([Buffer.from('28b52ffd0038', 'hex'), ...encoded])
}
