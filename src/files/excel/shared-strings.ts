import type { Member } from '../bytes/open-zip.js'
import { readWholeXml, unescaped } from './read-xml.js'

const blockSize = 4 * 1024 * 1024

/** The texts that cells refer to by number. They are kept as bytes, since as strings they would take several times the room. */
export class SharedStrings {
  readonly #blocks: Buffer[] = []
  /** For each text, its block and its start and end in that. */
  #places = new Uint32Array(3 * 1024)
  #count = 0
  #used = 0

  add(text: string): void {
    const length = Buffer.byteLength(text)
    let block = this.#blocks.at(-1)
    if (!block || this.#used + length > block.length) {
      block = Buffer.allocUnsafe(Math.max(blockSize, length))
      this.#blocks.push(block)
      this.#used = 0
    }
    if (3 * this.#count === this.#places.length) {
      const larger = new Uint32Array(this.#places.length * 2)
      larger.set(this.#places)
      this.#places = larger
    }
    this.#places.set([this.#blocks.length - 1, this.#used, this.#used + length], 3 * this.#count++)
    this.#used += block.write(text, this.#used)
  }

  at(number: number): string {
    if (!(number >= 0 && number < this.#count)) throw new Error('a cell refers to a text that the workbook lacks')
    const [places, at] = [this.#places, 3 * number]
    return (this.#blocks[places[at] as number] as Buffer).toString('utf8', places[at + 1], places[at + 2])
  }
}

export async function readSharedStrings(member: Member | undefined): Promise<SharedStrings> {
  const strings = new SharedStrings()
  let [text, inText, inPhonetics] = ['', false, false]
  await readWholeXml(member, {
    open(name) {
      inText = name === 't' && !inPhonetics
      inPhonetics ||= name === 'rPh'
    },
    text(piece) {
      if (inText) text += piece
    },
    close(name) {
      inText = false
      inPhonetics &&= name !== 'rPh'
      if (name !== 'si') return
      strings.add(unescaped(text))
      text = ''
    },
  })
  return strings
}
