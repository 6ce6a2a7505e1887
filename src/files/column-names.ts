import { fitName } from '../sql/fit-name.js'

// PostgreSQL's system columns, and those that every file read has.
const taken = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid', '_rescued_data', '_metadata']

/** `Order Date` becomes `order_date`. Empty where nothing usable is left. */
export function plainName(heading: string): string {
  const words =
    heading
      .normalize('NFC')
      .toLowerCase()
      .match(/[\p{L}\p{M}\p{N}_]+/gu) ?? []
  return fitName(words.join('_').replace(/^(?=\d)/, '_'))
}

/** Names the columns of one file, and tells duplicates and empty headings apart. */
export class ColumnNames {
  readonly list: string[] = []
  readonly #used = new Set(taken)

  constructor(headings: readonly string[] = []) {
    // A heading such as `a_2` keeps its name, even where a second `a` comes before it.
    const wanted = new Set(headings.map(plainName))
    for (const heading of headings) this.add(heading, wanted)
  }

  add(heading: string, wanted?: ReadonlySet<string>): number {
    const base = plainName(heading) || `_c${this.list.length}`
    let name = base
    for (let copy = 2; this.#used.has(name) || (name !== base && wanted?.has(name)); copy++)
      name = fitName(`${base}_${copy}`)
    this.#used.add(name)
    return this.list.push(name) - 1
  }
}
