import type { Column } from '../postgres/describe.js'
import type { Readable } from '../sql/bind.js'
import { ident, type Sql, sql, trusted } from '../sql/fragment.js'

/** What a reference in a query reads during this update. */
export interface Source {
  /** Absent where the reference stays as it is written. */
  readonly readable?: Readable
  /** In a rehearsal, what has the same columns and exists already. */
  readonly standIn?: Readable
  /** What a rehearsal would have run to make it readable. */
  readonly setUp?: readonly Sql[]
  /** To run once the dataset is written. */
  readonly afterwards?: readonly Sql[]
  /** Why each column of files that is text was taken to be text. */
  readonly textColumns?: readonly (readonly [string, string])[]
}

export function standInFor(readable: Readable, columns: readonly Column[]): Readable {
  const values = columns.map(({ name, type }) => sql`null::${trusted(type)} as ${ident(name)}`)
  return { ...readable, from: sql`(select ${values} where false) as stand_in`, isTable: false }
}
