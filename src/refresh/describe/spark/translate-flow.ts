import type { Node } from '../../../graph/graph.js'
import type { Column } from '../../../postgres/catalog/describe.js'
import { findOutsideTables, writtenName } from '../../../postgres/catalog/outside-tables.js'
import type { Connection } from '../../../postgres/connection.js'
import type { BoundSql } from '../../../sql/bind.js'
import { bind } from '../../../sql/bind.js'
import type { SparkSql } from '../../../sql/databricks/spark-sql.js'
import type { Query } from '../../../sql/databricks/syntax/tree.js'
import { recorded } from '../../../sql/databricks/translate/facts.js'
import { sparkTypeOf } from '../../../sql/databricks/translate/outputs.js'
import type { OutputColumn } from '../../../sql/databricks/translate/scope.js'
import type { TypedQuery } from '../../../sql/databricks/translate/translate.js'
import { typedQuery } from '../../../sql/databricks/translate/translate.js'
import type { SparkType } from '../../../sql/databricks/types/spark-type.js'
import { types } from '../../../sql/databricks/types/spark-type.js'
import { qualified } from '../../../sql/fragment.js'
import type { ParsedSql } from '../../../sql/parsed-sql.js'
import { analyse } from '../../../sql/parsed-sql.js'
import type { TableTarget } from '../../../sql/references.js'
import { errorAt } from '../../../sql/source-text.js'
import type { DatasetState } from '../../../state/dataset-state.js'
import type { TypedRead } from './ask-server.js'
import { Questioner } from './ask-server.js'
import { heldColumns } from './held-columns.js'
import { recordedColumns } from './spark-types.js'

export interface TranslatedFlow {
  /** PostgreSQL's, with references of its own. */
  readonly parsed: ParsedSql
  readonly columns: readonly Column[]
}

function declaredTypeOf({ options: { columns = {} } }: Node, name: string): SparkType | undefined {
  const declared = Object.hasOwn(columns, name) ? columns[name] : undefined
  const written = typeof declared === 'string' ? declared : declared?.type
  const type = written ? recorded(written) : undefined
  return type?.kind === 'string' ? types.string : type
}

/**
 * A flow's query as PostgreSQL's, with the types that its columns have in Spark. `describe` has the server check it.
 * `before` is the dataset as it stands, where its columns are to keep their types.
 */
export async function translateFlow(
  questioner: Questioner,
  { source, tree }: SparkSql,
  node: Node,
  before: DatasetState | undefined,
  describe: (parsed: ParsedSql) => Promise<Column[]>,
): Promise<TranslatedFlow> {
  const translate = async (held: readonly (Column | undefined)[]): Promise<[TranslatedFlow, TypedQuery]> => {
    const typed = await questioner.answered((facts) =>
      typedQuery(source, tree as Query, facts, ({ name }, at) => ({
        declared: declaredTypeOf(node, name),
        name: held[at]?.name,
        kept: held[at]?.type,
      })),
    )
    const parsed = analyse(typed.source, true)
    const columns = (await describe(parsed)).map((column, at) => ({
      ...column,
      spark: sparkTypeOf((typed.columns[at] as OutputColumn).type, column.type),
      held: held[at]?.held,
    }))
    return [{ parsed, columns }, typed]
  }
  const [fresh, typed] = await translate([])
  const held = before
    ? heldColumns(before, typed.columns, fresh.columns).map((column) =>
        column && !node.declaredTypes.has(column.name) ? column : undefined,
      )
    : []
  return held.some(Boolean) ? (await translate(held))[0] : fresh
}

/** Spark's SQL that belongs to no dataset, and reads only tables. */
export async function translateAlone(connection: Connection, parsed: ParsedSql): Promise<BoundSql> {
  const { source, tree } = parsed.spark as SparkSql
  const misplaced = parsed.references.find(({ stream, target }) => stream || target.kind === 'files')
  if (misplaced)
    throw errorAt(parsed.source, misplaced.start, 'INVALID_QUERY', 'only a dataset can read a stream or files')
  const tables = await findOutsideTables(
    connection,
    parsed.references.map(({ target }) => target as TableTarget),
  )
  const reads: TypedRead[] = []
  for (const reference of parsed.references) {
    const table = tables.get(writtenName(reference.target as TableTarget))
    reads.push({
      reference,
      probe: table && { from: qualified(table), isTable: true, visible: table.columns },
      known: table ? await recordedColumns(connection, table) : [],
    })
  }
  const questioner = await Questioner.about(connection, parsed, reads)
  const typed = await questioner.answered((facts) => typedQuery(source, tree as Query, facts, () => ({})))
  return bind(
    analyse(typed.source, true),
    (reference) => reads.find((read) => read.reference === questioner.original(reference))?.probe,
  )
}
