import type { Dataset, DatasetKind } from '../../definition/dataset.js'
import { frozenCopy } from '../../definition/frozen-copy.js'
import { Problems } from '../../definition/problems.js'
import type { SqlSlice } from '../../definition/sql-slice.js'
import { signatureOf } from './auto-cdc.js'
import { type Findings, noting } from './findings.js'
import { type FileSettings, splitFile } from './split-file.js'
import { type Addition, type Declaration, type Named, readStatement, type Statement } from './statement.js'

/**
 * The datasets that some `.sql` files declare, and the schema that their names state, if that is just one. The mistakes go
 * with the datasets, to be reported together with those of the later stages.
 */
export function readStatements(
  files: readonly { path: string; content: string }[],
  settings: FileSettings,
): { datasets: Dataset[]; schema?: string } {
  const findings: Findings = { problems: [], notices: [] }
  const statements = files.flatMap(({ path, content }) => statementsOf(path, content, settings, findings))
  const declared = statements.flatMap(({ declaration }) => declaration ?? [])
  const additions = statements.flatMap(({ addition }) => addition ?? [])
  const schemas = new Set([...declared, ...additions.map(({ target }) => target)].flatMap(({ schema }) => schema ?? []))
  const several = schemas.size > 1
  const targets = additions.map(({ target }) => targetAmong(declared, target, several))
  findings.problems.push(...additions.filter((_, at) => !targets[at]).map(({ missing }) => missing))
  const datasets = declared.map((table) =>
    datasetOf(
      table,
      additions.filter((_, at) => targets[at] === table),
      several,
      findings,
    ),
  )
  if (datasets.length === 0) {
    const problems = new Problems()
    for (const problem of findings.problems) problems.add(problem)
    problems.throwIfAny()
  }
  const found = Object.fromEntries(Object.entries(findings).filter(([, list]) => list.length > 0))
  return {
    datasets: datasets.map((dataset) => frozenCopy({ ...dataset, origin: { ...dataset.origin, ...found } })),
    schema: several ? undefined : [...schemas][0],
  }
}

function statementsOf(path: string, content: string, settings: FileSettings, findings: Findings): Statement[] {
  let schema: string | undefined
  return (noting(findings, () => splitFile(path, content, settings, findings)) ?? []).flatMap((open) => {
    const statement = noting(findings, () => readStatement(open(schema)))
    schema = statement?.usedSchema ?? schema
    return statement ?? []
  })
}

/** A bare name also finds the one table of that name in any schema. */
function targetAmong(
  declared: readonly Declaration[],
  { name, schema }: Named,
  several: boolean,
): Declaration | undefined {
  const found = declared.filter((each) => each.name === name && each.kind === 'streaming_table')
  const exact = found.find((each) => !several || each.schema === schema)
  return exact ?? (found.length === 1 && !(schema && found[0]?.schema) ? found[0] : undefined)
}

function datasetOf(
  table: Declaration,
  additions: readonly Addition[],
  several: boolean,
  { problems }: Findings,
): Dataset {
  const { name, schema, draft, generated } = table
  const changes = draft.query ? undefined : additions.find(({ flow }) => flow)?.flow?.changes
  const mistakes = [
    ...additions
      .filter(({ flow }) => flow && (flow.changes && signatureOf(flow.changes)) !== (changes && signatureOf(changes)))
      .map(({ conflict }) => conflict),
    ...generated.flatMap(({ refusal }) => (table.kind === 'streaming_table' && refusal) || []),
  ]
  problems.push(...mistakes)
  const unread = mistakes.length > 0 || additions.some(({ flow }) => !flow)

  const computed = generated.map(({ name, expression }) => ({ name, expression }))
  const completed = (query: SqlSlice): SqlSlice =>
    computed.length > 0 ? { ...query, computed: [...(query.computed ?? []), ...computed] } : query
  const flows = additions.flatMap(({ flow }) =>
    flow ? { name: flow.name ?? name, once: flow.once, query: completed(flow.query) } : [],
  )
  const former = draft.renamedFrom as string[] | undefined
  const renamedFrom = former && (several && former[0] !== 'live' ? former.slice(-2).join('.') : former.at(-1))
  const options = {
    ...draft,
    ...(draft.query !== undefined && { query: completed(draft.query as SqlSlice) }),
    ...changes,
    ...(flows.length > 0 && { flows }),
    ...(several && schema !== undefined && table.kind !== 'check' && { schema }),
    ...(renamedFrom && { renamedFrom }),
  }
  const kind: DatasetKind = changes ? 'cdc_table' : table.kind
  return { kind, name, options, origin: { ...table.origin, ...(unread && { unread }) } } as Dataset
}
