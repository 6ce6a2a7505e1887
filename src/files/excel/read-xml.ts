import type { Member } from '../bytes/open-zip.js'

export interface XmlListener {
  /** Names come without their prefix. An attribute is asked for by its name without one, too. */
  readonly open?: (name: string, attribute: (name: string) => string | undefined) => void
  readonly close?: (name: string) => void
  readonly text?: (text: string) => void
}

const local = (name: string): string => name.slice(name.indexOf(':') + 1)

const entities: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }

/** The parser's own would cut a character beyond U+FFFF in half. */
function decode(text: string): string {
  if (!text.includes('&')) return text
  return text.replace(/&(?:#(x[\da-f]+|\d+)|(amp|lt|gt|quot|apos));/gi, (all, number?: string, name = '') =>
    number ? String.fromCodePoint(Number(`0${number}`)) : (entities[name] ?? all),
  )
}

/** Tells the listener of a part of a workbook, and pauses after each piece of it. */
export async function* readXml(member: Member, { open, close, text }: XmlListener): AsyncGenerator<void> {
  const { Parser } = await import('saxen')
  const parser = new Parser().on('error', (error) => {
    throw new Error(`${member.inner} is not valid XML: ${error.message}`)
  })
  parser.on('openTag', (name, attributes) => {
    open?.(local(name), (wanted) => {
      const all = attributes()
      const value =
        all[wanted] ?? (wanted === 'id' ? Object.entries(all).find(([key]) => local(key) === wanted)?.[1] : undefined)
      return value && decode(value)
    })
  })
  if (close) parser.on('closeTag', (name) => close(local(name)))
  if (text)
    parser.on('text', (raw) => text(decode(raw.includes('\r') ? raw.replace(/\r\n?/g, '\n') : raw))).on('cdata', text)
  let decoder: InstanceType<typeof TextDecoder> | undefined
  for await (const bytes of member.bytes()) {
    decoder ??= new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8', { fatal: true })
    parser.write(decoder.decode(bytes, { stream: true }))
    yield
  }
  parser.end()
}

export async function readWholeXml(member: Member | undefined, listener: XmlListener): Promise<void> {
  if (member) for await (const _ of readXml(member, listener));
}

/** Excel spells out control characters in its strings, as in `_x000D_`. */
export function unescaped(text: string): string {
  return text.includes('_x')
    ? text.replace(/_x([\dA-F]{4})_/gi, (_, hex) => String.fromCharCode(Number(`0x${hex}`)))
    : text
}
