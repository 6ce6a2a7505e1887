import { companionsOf, partsOf, relationOf, storedColumns } from '../../plan/layout.js'
import type { TableFacts } from '../../postgres/catalog/table-facts.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { qualified, type Sql } from '../../sql/fragment.js'
import { flatten, tableNames } from '../../sql/shape/flatten.js'
import { Obstacle } from '../../sql/shape/shape.js'

/** A query that names only tables, and those by the names that it has for them. */
export interface FlatQuery {
  readonly text: string
  readonly tables: ReadonlyMap<string, TableFacts>
}

/** Writes out a query's CTEs and views. Throws an Obstacle where it reads anything whose changes cannot be seen. */
export async function readQuery(snapshot: Snapshot, query: Sql): Promise<FlatQuery> {
  const tables = new Map<string, TableFacts>()
  const views = new Map<string, string>()
  await collect(snapshot, query.text, false, (name, facts) =>
    facts.viewText ? views.set(name, facts.viewText) : tables.set(name, facts),
  )
  const text = flatten(query.text, (name) => views.get(name))
  const used = new Set(tableNames(text))
  return { text, tables: new Map([...tables].filter(([name]) => used.has(name))) }
}

async function collect(
  snapshot: Snapshot,
  text: string,
  inView: boolean,
  note: (name: string, facts: TableFacts) => void,
): Promise<void> {
  const names = tableNames(text)
  const found = await snapshot.tables.find(names)
  for (const name of names) {
    const facts = asPlanned(snapshot, name, found.get(name))
    if (!facts) throw new Obstacle(`${name} cannot be found`)
    // A view reads as its owner, for whom the policies may be others.
    const unseen = facts.unseen ?? (inView && facts.secured ? 'has row security' : undefined)
    if (unseen) throw new Obstacle(`${qualified(facts).text} ${unseen}`)
    note(name, facts)
    if (facts.viewText) await collect(snapshot, facts.viewText, true, note)
  }
}

/** In a rehearsal, a dataset's table is taken as its plan would leave it. It then has no OID. */
function asPlanned(
  { planned, states, outside }: Snapshot,
  name: string,
  found: TableFacts | undefined,
): TableFacts | undefined {
  const layouts = [...planned]
    .flatMap((dataset) => states.get(dataset)?.layout ?? [])
    .concat([...outside.values()].flatMap(({ upcoming }) => upcoming?.state.layout ?? []))
    .filter(({ inlined }) => !inlined)
    .flatMap((layout) => [layout, ...companionsOf(layout)])
  for (const layout of layouts) {
    const part = partsOf(layout).find((each) => qualified(relationOf(layout, each)).text === name)
    if (!part) continue
    const columns = storedColumns(layout).map((column) => {
      const indexed = layout.indexes.some(
        (index) => index.part === part && index.kind !== 'hashed' && index.columns[0] === column.name,
      )
      const known = found?.columns.find((each) => each.name === column.name)
      return {
        ...column,
        distinct: known?.distinct,
        indexed,
        virtual: false,
        builtIn: known?.builtIn ?? !(column.isEnum || column.equals),
      }
    })
    return {
      ...relationOf(layout, part),
      oid: 0,
      kind: layout.kind === 'view' ? 'v' : 'r',
      viewText: layout.viewText ?? null,
      unseen: layout.distributeBy ? 'is distributed' : null,
      secured: false,
      isDataset: true,
      whole:
        layout.quarantine && part !== 'all'
          ? { ...relationOf(layout, 'all'), quarantined: part === 'quarantined' }
          : null,
      rewritesRows: false,
      rows: found?.rows ?? 0,
      bytes: found?.bytes ?? 0,
      columns,
      key: [],
      signature: '',
    }
  }
  return found
}
