import { isAscii, isUtf8 } from 'node:buffer'
import type { DataFile } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import { type ReadListener, unreadable } from '../record.js'
import { encodingAdvice, looksWestern } from './legacy-encodings.js'
import { contentBytes } from './read-bytes.js'

/** Turns the next bytes into text; without bytes, the file has ended. Gives undefined for bytes that are not valid. */
type Decode = (bytes?: Buffer) => string | undefined

/** A file's text, in pieces. The encoding is the one given, else it is found out. */
export async function* readText(
  file: DataFile,
  magic: string,
  options: ReadOptions,
  listener: ReadListener,
): AsyncGenerator<string> {
  const { encoding } = options
  let decode: Decode | undefined
  let offset = 0
  const decoded = async (bytes?: Buffer): Promise<string> => {
    const text = decode ? decode(bytes) : ''
    if (text !== undefined) return text
    const reason = encoding
      ? `these bytes are not valid ${encoding}`
      : 'the file has bytes that are not valid in the encoding of the rest'
    const line = await lineOfBadBytes(
      contentBytes(file, magic, options, () => {}),
      offset,
    )
    throw unreadable(file, line, reason, `Mend the file, or give its encoding. ${encodingAdvice(bytes)}`)
  }
  for await (const bytes of contentBytes(file, magic, options, listener.onBytes)) {
    decode ??= decoderFor(file, bytes, encoding, listener)
    const text = await decoded(bytes)
    yield offset === 0 ? text.replace(/^\ufeff+/, '') : text
    offset += bytes.length
  }
  yield await decoded()
}

function decoderFor(file: DataFile, start: Buffer, given: string | undefined, listener: ReadListener): Decode {
  const mark = start.toString('hex', 0, 4)
  if (mark === 'fffe0000' || mark === '0000feff')
    throw unreadable(file, undefined, 'UTF-32 is not supported', 'Save the file as UTF-8.')
  const marked = mark.startsWith('efbbbf')
    ? 'utf-8'
    : mark.startsWith('fffe')
      ? 'utf-16le'
      : mark.startsWith('feff')
        ? 'utf-16be'
        : undefined
  const encoding = marked ?? given ?? unmarkedUtf16(start)
  if (encoding === 'windows-1252') return windows1252
  if (encoding === 'cp850') return cp850
  if (encoding === undefined) {
    return utf8OrWindows1252(file, () =>
      listener.onWarning(
        `${file.name} is not UTF-8, and was read as Windows-1252. If that is wrong, give encoding => '…'`,
      ),
    )
  }
  const decoder = new TextDecoder(encoding, { fatal: true })
  return (bytes) => {
    try {
      return decoder.decode(bytes, { stream: bytes !== undefined })
    } catch {
      return undefined
    }
  }
}

/** Separators and line ends are ASCII, so UTF-16 has NULs, nearly all on one side. */
function unmarkedUtf16(start: Buffer): string | undefined {
  const head = start.subarray(0, 2000)
  const nuls = (side: number): number => head.filter((byte, at) => byte === 0 && at % 2 === side).length
  const [even, odd] = [nuls(0), nuls(1)]
  if (Math.max(even, odd) < Math.max(2, head.length / 10, 4 * Math.min(even, odd))) return undefined
  return odd > even ? 'utf-16le' : 'utf-16be'
}

// Node 20's TextDecoder reads Windows-1252 as Latin-1, which lacks the characters from 0x80 to 0x9f.
const windowsCharacters = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ'

function windows1252(bytes?: Buffer): string {
  return (
    bytes?.toString('latin1').replace(/[\x80-\x9f]/g, (byte) => windowsCharacters.charAt(byte.charCodeAt(0) - 0x80)) ??
    ''
  )
}

// TextDecoder lacks the Western code page of DOS.
const dosCharacters =
  'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐└┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u00ad±‗¾¶§÷¸°¨·¹³²■\u00a0'

function cp850(bytes?: Buffer): string {
  return (
    bytes?.toString('latin1').replace(/[\x80-\xff]/g, (byte) => dosCharacters.charAt(byte.charCodeAt(0) - 0x80)) ?? ''
  )
}

/** The two agree on ASCII, so the choice can wait for the first other byte, however late it comes. */
function utf8OrWindows1252(file: DataFile, onGuess: () => void): Decode {
  let chosen: 'utf-8' | 'windows-1252' | undefined
  let held: Buffer = Buffer.alloc(0)
  return (next) => {
    const all = next && held.length === 0 ? next : Buffer.concat(next ? [held, next] : [held])
    let end = all.length
    while (next && end > 0 && all.length - end < 4 && (all[end - 1] ?? 0) >= 0x80) if ((all[--end] ?? 0) >= 0xc0) break
    const bytes = all.subarray(0, end)
    held = all.subarray(end)
    if (isAscii(bytes)) return bytes.toString('latin1')
    const valid = isUtf8(bytes)
    if (!valid && chosen !== 'utf-8' && mostlyUtf8(bytes)) return undefined
    if (!valid && chosen !== 'utf-8' && !looksWestern(windows1252(bytes)))
      throw unreadable(
        file,
        undefined,
        'it is not UTF-8, and does not read as Windows-1252',
        `Give its encoding. ${encodingAdvice(bytes)}`,
      )
    if (!chosen && !valid) onGuess()
    chosen ??= valid ? 'utf-8' : 'windows-1252'
    if (valid !== (chosen === 'utf-8')) return undefined
    return valid ? bytes.toString() : windows1252(bytes)
  }
}

/** Legacy text forms a valid UTF-8 sequence only by rare chance. */
function mostlyUtf8(bytes: Buffer): boolean {
  const others = bytes.toString().match(/\P{ASCII}/gu) ?? []
  return others.filter((character) => character !== '\ufffd').length * 4 >= others.length
}

async function lineOfBadBytes(content: AsyncIterable<Buffer>, from: number): Promise<number> {
  let [line, offset] = [1, 0]
  for await (const bytes of content) {
    const text = bytes.toString()
    const bad = offset >= from ? Math.max(0, text.indexOf('\ufffd', offset === 0 ? 0 : 3)) : undefined
    line += text.slice(0, bad).match(/\r\n?|\n/g)?.length ?? 0
    if (bad !== undefined) break
    offset += bytes.length
  }
  return line
}
