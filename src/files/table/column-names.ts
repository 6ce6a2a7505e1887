import { fitName } from '../../sql/fit-name.js'
import { plainName } from '../../sql/plain-name.js'

// PostgreSQL's system columns, and those that every file read has.
const taken = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid', '_rescued_data', '_metadata']

const tidy = (heading: string): string => heading.normalize('NFC').trim()

/** What is left out of a plain name and yet has a meaning, as in `Growth %` and `Growth $`. */
const signsOf = (heading: string): string => heading.match(/[\p{S}%#‰/&@]/gu)?.join('') ?? ''

const mostSpellings = 8

/**
 * Which column each heading goes to, in all the files of a read. `Unit Price` and `unit_price` are one column, unless a
 * file has both; then each keeps its own, wherever it stands.
 */
export class Headings {
  /** For each column, the headings that it has had. None for one that is declared, or that an older release stored. */
  readonly #columns = new Map<string, string[]>()
  readonly #taken: readonly string[]

  constructor(
    known: readonly { readonly name: string; readonly headings?: readonly string[] }[] = [],
    rescuedColumn = '_rescued_data',
  ) {
    this.#taken = [...taken, rescuedColumn]
    for (const { name, headings = [] } of known) this.#columns.set(name, [...headings])
  }

  of(column: string): readonly string[] | undefined {
    return this.#columns.get(column)
  }

  /** Whether a row has several headings, and only ones that are known. */
  knows(fields: readonly string[]): boolean {
    const names = fields.map(plainName).filter(Boolean)
    return names.length > 1 && names.every((name) => this.#columns.has(name))
  }

  /** The columns of headings that stand side by side. `first` is the position of the first, which names an empty one. */
  name(given: readonly string[], first = 0): string[] {
    const headings = given.map(tidy)
    const bases = headings.map((heading, at) => plainName(heading) || `_c${first + at}`)
    const used = new Set(this.#taken)
    const claim = (name: string | undefined): string | undefined => name && used.add(name) && name
    const free = (at: number): string[] => this.#numbered(bases[at] as string, bases).filter((name) => !used.has(name))
    // A heading that has been seen comes before one that is merely like it.
    const names = headings.map((heading, at) =>
      claim(free(at).find((name) => this.#columns.get(name)?.includes(heading))),
    )
    return headings.map((heading, at) => {
      const name =
        names[at] ??
        (claim(this.#alike(heading, free(at), bases.filter((base) => base === bases[at]).length)) as string)
      const had = this.#columns.get(name) ?? []
      this.#columns.set(name, had.includes(heading) || had.length === mostSpellings ? had : [...had, heading])
      return name
    })
  }

  /** The last of `free` is a new name. */
  #alike(heading: string, free: readonly string[], inFile: number): string | undefined {
    const isOpen = (name: string): boolean => !this.#columns.get(name)?.length
    const like = free.filter((name) =>
      this.#columns
        .get(name)
        ?.some((other) => plainName(other) === plainName(heading) && signsOf(other) === signsOf(heading)),
    )
    return like.length === 1 && (inFile === 1 || signsOf(heading) !== '') ? like[0] : free.find(isOpen)
  }

  /** `a`, `a_2` and so on, to beyond those that there are. A heading such as `a_2` keeps its name, even after a second `a`. */
  #numbered(base: string, bases: readonly string[]): string[] {
    const names = [base]
    let spare =
      bases.filter((each) => each === base).length +
      Number(this.#taken.includes(base)) -
      Number(!this.#columns.has(base))
    for (let copy = 2; spare > 0; copy++) {
      const name = fitName(`${base}_${copy}`)
      if (bases.includes(name)) continue
      names.push(name)
      if (!this.#columns.has(name)) spare--
    }
    return names
  }
}
