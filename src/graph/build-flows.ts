import { isDeepStrictEqual } from 'node:util'
import { placeOf } from '../definition/check-dataset.js'
import { checkName } from '../definition/check-name.js'
import type { Dataset, FlowOptions } from '../definition/dataset.js'
import { Problems } from '../definition/problems.js'
import { type Place, SluiceError } from '../definition/sluice-error.js'
import { isSqlSlice, type SqlSlice, textOfSlice } from '../definition/sql-slice.js'
import { readOptionsOf } from '../files/read-options.js'
import { kyselyQueryText } from '../sql/kysely-text.js'
import { analyse, type ParsedSql, parseQuery } from '../sql/parsed-sql.js'
import type { Reference } from '../sql/references.js'
import { errorAt, placeAt, rewrite } from '../sql/source-text.js'
import { findNodes } from '../sql/syntax-tree.js'
import { generatedSql, type SqlSettings, type WrittenSql, writtenSql } from '../sql/written-sql.js'
import type { Flow } from './graph.js'
import { inUsedSchema, withReferences } from './retarget.js'
import { keepsHistory } from './streams.js'

export async function flowsOf(dataset: Dataset, settings: SqlSettings): Promise<Flow[]> {
  const { query, flows = [] } = dataset.options
  const named: readonly (FlowOptions & { name: string })[] = Array.isArray(flows)
    ? flows
    : Object.entries(flows).map(([name, given]) =>
        typeof given === 'object' && 'query' in given ? { name, ...given } : { name, query: given },
      )
  const built: Flow[] = []
  const problems = new Problems()
  for (const declared of [...(query === undefined ? [] : [{ name: dataset.name, query }]), ...named]) {
    const place = placeOf(dataset, declared.name === dataset.name ? undefined : `flow "${declared.name}"`)
    if (declared.name !== dataset.name) checkName(declared.name, 'the flow name', place)
    if (built.some(({ name }) => name === declared.name))
      throw new SluiceError('DUPLICATE_NAME', `it has two flows named "${declared.name}"`, { place })
    await flow(dataset, declared, place, settings).then(
      (each) => built.push(each),
      (error) => problems.add(error),
    )
  }
  problems.throwIfAny()
  return built
}

async function flow(
  dataset: Dataset,
  { name, query, once = false }: FlowOptions & { name: string },
  place: Place,
  settings: SqlSettings,
): Promise<Flow> {
  const inFile = isSqlSlice(query) ? (query as SqlSlice) : undefined
  const written = inFile?.computed
    ? withComputed(inFile, place, settings)
    : typeof query === 'string' || isSqlSlice(query)
      ? writtenSql(query, place, settings)
      : generatedSql(await kyselyQueryText(query, place), place, settings)
  const asWritten = parseQuery(written)
  const implied = inFile && keepsHistory(dataset) && !once ? withImpliedStream(asWritten) : undefined
  const parsed = inUsedSchema(implied ?? asWritten, inFile?.schema)
  const problems = new Problems()
  for (const { target, start, stream } of parsed.references) {
    if (target.kind !== 'files') continue
    if (dataset.kind === 'check')
      throw errorAt(
        parsed.source,
        start,
        'INVALID_QUERY',
        'a check stores nothing, so it cannot load files',
        'Make a dataset of them, and check that.',
      )
    problems.attempt(() => readOptionsOf(target, placeAt(parsed.source, start)))
    if (dataset.kind === 'view' && !stream)
      throw errorAt(
        parsed.source,
        start,
        'INVALID_QUERY',
        'a view cannot read files, since the server has no way to them',
        'Make it a materializedView.',
      )
  }
  problems.throwIfAny()
  const impliedStream = implied !== undefined
  return { name, text: written.source.text, written, usedSchema: inFile?.schema, query: parsed, once, impliedStream }
}

/** The query with further columns, put together from the file's own text, so that an error points into that. */
function withComputed(query: SqlSlice, place: Place, settings: SqlSettings): WrittenSql {
  const { start, end, prefix, computed = [], content } = query
  const file = writtenSql({ ...query, prefix: undefined, start: 0, end: content.length }, place, settings)
  const columns = computed.flatMap(({ name, expression }) => [
    ', (',
    typeof expression === 'string' || expression.content === content ? expression : textOfSlice(expression),
    `) as \`${name.replaceAll('`', '``')}\``,
  ])
  const from = prefix ? [' from ', { start, end }] : [' from (', { start, end }, ') as query']
  const source = rewrite(file.source, [
    { start: 0, end: start, text: '' },
    { start, end: content.length, text: ['select *', ...columns, ...from] },
  ])
  return { ...file, source }
}

/** People often leave STREAM out of a STREAMING TABLE that reads one table. A subquery in an expression reads it whole. */
export function withImpliedStream(parsed: ParsedSql): ParsedSql | undefined {
  const { source, references, ignoresCase } = parsed
  const inExpressions = new Set<object>(findNodes(findNodes(parsed.tree.select, 'SubLink'), 'RangeVar'))
  const [only, other] = references.length > 1 ? references.filter(({ node }) => !inExpressions.has(node)) : references
  const isOther = ({ target, stream }: Reference): boolean =>
    stream !== undefined || !isDeepStrictEqual(target, only?.target)
  if (!only || other || references.some(isOther)) return undefined
  if (ignoresCase) return withReferences(parsed, (each) => (each === only ? { ...each, stream: {} } : each))
  // The text is part of the fingerprint, which is stored.
  const { start, end } = only
  return analyse(rewrite(source, [{ start, end, text: ['stream(', { start, end }, ')'] }]), ignoresCase)
}
