import { type Part, tableName } from '../../graph/graph.js'
import { type Layout, partsOf, storedColumns } from '../../plan/layout.js'
import type { PipelineFlags } from '../flags.js'
import { print } from '../output/terminal.js'
import { writeOutput } from '../output/write-output.js'
import { rehearseAll } from '../rehearse-all.js'

// What the pg driver gives by default, and what a query may compare it with.
const scalarTypes: readonly (readonly [RegExp, string])[] = [
  [/^(smallint|integer|real|double precision|oid)$/, 'number'],
  [/^(bigint|numeric)/, 'Numeric'],
  [/^boolean$/, 'boolean'],
  [/^(date|timestamp)/, 'Timestamp'],
  [/^(jsonb?|interval.*|point|circle)$/, 'unknown'],
  [/^bytea$/, 'Uint8Array'],
]

const header = `// Made by \`sluice types\`. Run it again when a dataset's columns change.

/** Selected as text, so that no digit is lost. A number is accepted in comparisons. */
export type Numeric = string | number

/** Selected as a Date. Text is accepted in comparisons. */
export type Timestamp = Date | string`

export async function run(path: string | undefined, flags: PipelineFlags & { out?: string }): Promise<void> {
  const interfaces = (await rehearseAll(path, flags)).map(({ graph, datasets }) => {
    const tables = datasets.flatMap(({ input: { node }, plan: { layout } }) => [
      ...(layout.inlined ? [] : partsOf(layout)).map((part) => tableType(tableName(node, part), layout, part)),
      ...(layout.cdc?.quarantined ? [tableType(tableName(node, 'quarantined'), layout.cdc.quarantined, 'valid')] : []),
    ])
    return `export interface ${typeName(graph.definition.name)} {\n${tables.join('\n')}\n}`
  })
  const text = [header, ...interfaces].join('\n\n')
  if (!flags.out) return print(text)
  writeOutput(flags.out, `${text}\n`)
}

function tableType(table: string, layout: Layout, part: Part): string {
  const notNull = [
    '_update_id',
    ...(layout.quarantine ? ['is_quarantined'] : []),
    ...(part === 'valid' ? (layout.indexes.find(({ kind }) => kind === 'primary')?.columns ?? []) : []),
  ]
  const columns = (part === 'valid' ? layout.columns : storedColumns(layout)).map(({ name, type }) => {
    const element = scalarTypes.find(([pattern]) => pattern.test(type.replace('[]', '')))?.[1] ?? 'string'
    return `    ${key(name)}: ${element}${type.endsWith('[]') ? '[]' : ''}${notNull.includes(name) ? '' : ' | null'}`
  })
  return `  ${key(table)}: {\n${columns.join('\n')}\n  }`
}

function key(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) ? name : JSON.stringify(name)
}

function typeName(pipeline: string): string {
  const words = pipeline.match(/[\p{L}\p{Nd}]+/gu) ?? []
  return `${words
    .map((word) => word.charAt(0).toUpperCase() + word.slice(1))
    .join('')
    .replace(/^\p{Nd}/u, '_$&')}Database`
}
