import { placeOf } from '../../definition/check-dataset.js'
import { checkName } from '../../definition/check-name.js'
import { parseQuery } from '../../sql/parsed-sql.js'
import type { Reference } from '../../sql/references.js'
import type { Flow, Graph, Keeping, Node } from '../graph.js'
import { readingKept, withReferences } from '../retarget.js'

export interface Homes extends Pick<Graph, 'privateSchema'> {
  readonly productionPrivateSchema: string
}

/** The property by which such a table is known once the definition is gone. */
export const keptFor = 'sluice.keptFor'

/** Makes the private streaming tables in which one dataset keeps what it has consumed. */
export class Keepers {
  readonly nodes: Node[] = []

  constructor(
    readonly owner: Node,
    readonly homes: Homes,
  ) {}

  /** A table with the rows of a flow. */
  add(flow: Flow, keeps: Omit<Keeping, 'owner'>): Node {
    const { owner, homes } = this
    const number = this.nodes.filter((node) => node.keeps?.distinct === keeps.distinct).length + 1
    const suffix = `__${keeps.distinct ? 'distinct' : 'rows'}${number > 1 ? `_${number}` : ''}`
    const name = owner.name + suffix
    checkName(name, 'the name of the table of its consumed rows', placeOf(owner))
    const { schema, renamedFrom } = owner.options
    const node: Node = {
      name,
      bareName: owner.bareName + suffix,
      filedAs: name,
      kind: 'streaming_table',
      origin: owner.origin,
      options: {
        private: true,
        schema,
        renamedFrom: renamedFrom && renamedFrom + suffix,
        properties: { [keptFor]: owner.name },
      },
      writtenSchema: owner.writtenSchema,
      schema: homes.privateSchema,
      table: name,
      productionSchema: homes.productionPrivateSchema,
      flows: [{ ...flow, name }],
      expectations: [],
      declaredTypes: new Map(),
      samples: 0,
      quarantines: false,
      keeps: { ...keeps, owner: owner.name },
    }
    this.nodes.push(node)
    return node
  }

  /** The reference, led to a table with all the rows of its stream. */
  keepAll(flow: Flow, reference: Reference, stream: Reference['stream']): Reference {
    const { target } = reference
    const files = target.kind === 'files'
    const text = `select *${files ? ', _metadata' : ''} from stream(source)`
    // What is wrong with the stream is shown where the user has named it.
    const { original, offsets } = flow.query.source
    const at = offsets?.[reference.start] ?? reference.start
    const source = { ...flow.written.source, original, text, offsets: Array.from(text, () => at) }
    const written = { ...flow.written, source }
    const query = withReferences(parseQuery(written), (own) => ({ ...own, target, stream: reference.stream ?? {} }))
    const shown = text.replace('source', () => (files ? `read_files('${target.path}')` : target.name))
    const keeper = this.add({ ...flow, text: shown, written, query }, { distinct: false, files })
    return readingKept(reference, keptIn(keeper), stream)
  }
}

export function keptIn({ writtenSchema, bareName }: Node): { schema: string; name: string } {
  return { schema: writtenSchema, name: bareName }
}
