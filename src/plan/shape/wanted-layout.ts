import { placeOf } from '../../definition/check-dataset.js'
import type { Privilege } from '../../definition/dataset.js'
import { didYouMean } from '../../definition/did-you-mean.js'
import { Problems } from '../../definition/problems.js'
import { SluiceError } from '../../definition/sluice-error.js'
import { checkColumnSuffix } from '../../graph/build-node.js'
import type { Node, Part } from '../../graph/graph.js'
import type { Column } from '../../postgres/catalog/describe.js'
import { digest, fitName } from '../../sql/fit-name.js'
import { addedColumns, type IndexLayout, type Layout, partsOf, updateIdColumn } from '../layout.js'
import { isSharded } from './distribute.js'

const maxColumns = 1590

export function checkColumnsOf(node: Node): Column[] {
  return node.options.checkColumns
    ? node.expectations
        .filter((rule) => !rule.wholeDataset)
        .map(({ name }) => ({ name: name + checkColumnSuffix, type: 'boolean' }))
    : []
}

/** The query's columns and the check columns. An inherited column gives way to one that Sluice adds. */
export function visibleColumns(node: Node, output: readonly Column[], quarantine: boolean): Column[] {
  const checks = checkColumnsOf(node)
  const replaced = new Set([...addedColumns({ kind: node.kind, quarantine }), ...checks].map(({ name }) => name))
  return [...output.filter(({ name }) => !replaced.has(name)), ...checks]
}

/** The layout that a definition asks for, given its columns. */
export function wantedLayout(node: Node, columns: readonly Column[], quarantine: boolean): Layout {
  const { table: name, kind, schema, options } = node
  const all = [...columns, ...addedColumns({ kind, quarantine })]
  const partitionBy = [options.partitionBy ?? []]
    .flat()
    .filter((column) => !(quarantine && column === 'is_quarantined'))
  const [only] = partitionBy.length === 1 ? partitionBy : []
  const partitionColumn = columns.find(
    (column) => !node.changes && column.name === only && column.type === 'boolean',
  )?.name
  const index = (indexKind: IndexLayout['kind'], on: readonly string[], part?: Part): IndexLayout =>
    indexOn(name, indexKind, on, part)
  const indexes = [
    ...(options.primaryKey ? [index('primary', options.primaryKey)] : []),
    ...(options.indexes ?? []).map((given) =>
      typeof given === 'object' && 'columns' in given
        ? index(given.unique ? 'unique' : 'plain', given.columns)
        : index('plain', [given].flat()),
    ),
    ...node.expectations.flatMap(({ uniqueColumns }) =>
      uniqueColumns && kind === 'streaming_table' && String(uniqueColumns) !== String(options.primaryKey)
        ? index('plain', uniqueColumns)
        : [],
    ),
    ...(partitionBy.length > 0 && !partitionColumn ? [index('plain', partitionBy)] : []),
    ...(kind === 'streaming_table'
      ? partsOf({ quarantine })
          .slice(0, 2)
          .map((part) => index('plain', [updateIdColumn.name], part))
      : []),
  ].filter((candidate, at, list) => list.findIndex((other) => other.name === candidate.name) === at)
  checkColumnUse(node, all, indexes, partitionColumn)
  const grants = grantsOf(node)
  const columnComments = Object.entries(options.columns ?? {}).flatMap(([column, declared]) =>
    typeof declared === 'object' && declared.comment !== undefined ? [[column, declared.comment] as const] : [],
  )
  return {
    kind,
    schema,
    name,
    dataset: node.name,
    columns,
    quarantine,
    partitionColumn,
    indexes,
    grants,
    comment: options.comment,
    columnComments,
    dialect: node.flows.some(({ query }) => query.spark) ? 'databricks' : undefined,
  }
}

export function indexOn(
  dataset: string,
  kind: IndexLayout['kind'],
  columns: readonly string[],
  part: Part = 'valid',
): IndexLayout {
  const name = `${dataset}_${kind === 'primary' ? 'pkey' : columns.join('_')}_${digest([dataset, kind, columns, part]).slice(0, 6)}`
  return { name: fitName(name), columns, kind, part }
}

export function grantsOf({ options: { grants = [] } }: Node): Layout['grants'] {
  return Object.entries(Array.isArray(grants) ? { select: grants } : grants).flatMap(([privilege, roles]) =>
    ((roles ?? []) as string[]).map((role) => [privilege as Privilege, role] as const),
  )
}

function checkColumnUse(
  node: Node,
  columns: readonly Column[],
  indexes: readonly IndexLayout[],
  partitionColumn: string | undefined,
): void {
  const place = placeOf(node)
  const names = columns.map(({ name }) => name)
  const problems = new Problems()
  if (names.length > maxColumns)
    problems.add(
      new SluiceError('LIMIT_EXCEEDED', `it has ${names.length} columns; the limit is ${maxColumns}`, { place }),
    )
  for (const used of new Set([
    ...Object.keys(node.options.columns ?? {}),
    ...indexes.flatMap((index) => index.columns),
    ...(isSharded(node.options) ? [node.options.distributeBy ?? ''] : []),
  ])) {
    if (names.includes(used)) continue
    problems.add(
      new SluiceError(
        'UNKNOWN_COLUMN',
        `an option names the column "${used}", which the query does not give.${didYouMean(used, names)}`,
        { place },
      ),
    )
  }
  if (partitionColumn && indexes.some((index) => index.kind !== 'plain' && !index.columns.includes(partitionColumn))) {
    const reason = `PostgreSQL needs the partition column "${partitionColumn}" in the primary key and in each unique index`
    problems.add(new SluiceError('INVALID_DEFINITION', reason, { place }))
  }
  problems.throwIfAny()
}
