import { endOfString, fitsBigint } from '../json/json-members.js'
import { mostFields, type Shape, structOf, widerScalar, widerShape } from './shape.js'

const filler = /[\s,:]*/y
const literal = /[^\s,\]}]*/y

function after(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at
  pattern.test(text)
  return pattern.lastIndex
}

/** All that has stood at one position in some JSON values. It reads their text, since JSON.parse takes 1.0 for 1. */
export class JsonShape {
  #scalar: string | undefined
  #element: JsonShape | undefined
  #fields: Map<string, JsonShape> | undefined

  /** Takes in the value that starts at `start`, and gives its end. */
  observe(text: string, start = after(filler, text, 0)): number {
    const first = text[start]
    if (first === '[' || first === '{') return this.#observeNested(text, start)
    const end = first === '"' ? endOfString(text, start) : after(literal, text, start)
    if (first !== 'n') this.addScalar(first === '"' ? 'string' : typeOfLiteral(text.slice(start, end)))
    // Broken JSON, as a Parquet file may hold, must not stop the reader from moving on.
    return end > start ? end : text.length
  }

  addScalar(type: string): void {
    if (type !== this.#scalar) this.#scalar = widerScalar(this.#scalar ?? type, type)
  }

  shape(): Shape {
    const fields = this.#fields && [...this.#fields].map(([name, field]) => [name, field.shape()] as const)
    return [
      this.#scalar ?? 'void',
      this.#element ? { element: this.#element.shape() } : 'void',
      fields ? structOf(fields) : 'void',
    ].reduce(widerShape)
  }

  #observeNested(text: string, start: number): number {
    const isArray = text[start] === '['
    if (isArray) this.#element ??= new JsonShape()
    else this.#fields ??= new Map()
    let at = after(filler, text, start + 1)
    while (at < text.length && text[at] !== ']' && text[at] !== '}') {
      let inner = this.#element as JsonShape
      if (!isArray) {
        const end = endOfString(text, at)
        if (end < 0) return text.length
        inner = this.#field(text.slice(at, end))
        at = after(filler, text, end)
      }
      at = after(filler, text, inner.observe(text, at))
    }
    return at + 1
  }

  #field(quoted: string): JsonShape {
    const fields = this.#fields as Map<string, JsonShape>
    const name: string = quoted.includes('\\') ? JSON.parse(quoted) : quoted.slice(1, -1)
    const known = fields.get(name)
    if (known) return known
    const field = new JsonShape()
    if (fields.size <= mostFields) fields.set(name, field)
    return field
  }
}

function typeOfLiteral(text: string): string {
  if (text === 'true' || text === 'false') return 'boolean'
  if (!/^-?\d{1,38}$/.test(text)) return 'double'
  return fitsBigint(text) ? 'bigint' : 'decimal(38,0)'
}
