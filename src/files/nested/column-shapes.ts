import type { RememberedColumn } from '../infer/remembered.js'
import type { ReadOptions } from '../read-options.js'
import type { FileBatch } from '../record.js'
import { JsonShape } from './json-shape.js'
import { type Shape, widerShape } from './shape.js'

/** The shapes of the nested columns of one read. Seeing a value twice does no harm. */
export class ColumnShapes {
  readonly #declared: ReadonlyMap<string, string | undefined>
  readonly #seen = new Map<string, JsonShape>()
  /** What the stream remembers, and what the files' schemas say. */
  readonly #known = new Map<string, Shape>()
  /** The columns of which a stream has loaded values without a look at their shape. */
  readonly #unknown = new Set<string>()

  /** Where they are not `wanted`, only the shapes that are remembered are kept up. */
  constructor(
    readonly wanted: boolean,
    readonly options: ReadOptions,
    remembered: readonly RememberedColumn[],
  ) {
    const declared = [...(options.schema ?? []), ...(options.schemaHints ?? [])]
    this.#declared = new Map(declared.map(({ name, nested }) => [name, nested]))
    for (const { name, readings, shape } of remembered) {
      if (shape !== undefined) this.#known.set(name, shape)
      else if (readings.length > 0) this.#unknown.add(name)
    }
  }

  observe({ names, records, shapes }: FileBatch): void {
    names.forEach((name, at) => {
      if (!this.#follows(name) || this.#declared.has(name) || name === this.options.singleVariantColumn) return
      if (this.options.textByDefault && !this.#known.has(name)) return
      const stated = shapes?.[at]
      if (stated) this.#known.set(name, widerShape(this.#known.get(name) ?? 'void', stated))
      const seen = this.#seen.get(name) ?? new JsonShape()
      this.#seen.set(name, seen)
      for (const { cells } of stated ? [] : records) {
        const cell = cells[at]
        if (typeof cell === 'object' && cell?.type === 'jsonb') seen.observe(cell.text)
        else if (cell) seen.addScalar('variant')
      }
    })
  }

  /** Of a column that is `jsonb`. */
  of(name: string): Shape | undefined {
    if (!this.#follows(name)) return undefined
    return (
      this.#declared.get(name) ?? widerShape(this.#known.get(name) ?? 'void', this.#seen.get(name)?.shape() ?? 'void')
    )
  }

  #follows(name: string): boolean {
    return this.#known.has(name) || (this.wanted && !this.#unknown.has(name))
  }
}
