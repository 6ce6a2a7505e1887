import type { Compilable, CompiledQuery, Expression, Kysely } from 'kysely'
import type { Check, LibraryCheck, Untyped } from '../definition/rule.js'
import { messageOf, type Place, SluiceError } from '../definition/sluice-error.js'
import { rewrite, sourceText } from './source-text.js'
import { tokenize } from './tokenize.js'
import { valueLiteral } from './value-literal.js'

export async function kyselyQueryText(build: (db: Kysely<Untyped>) => Compilable, place: Place): Promise<string> {
  return compile(place, 'INVALID_QUERY', (db) => {
    const query = build(db)
    if (typeof query?.compile !== 'function') throw new Error('it must return a select, without executing it')
    // A raw sql`…` builder needs the instance in order to compile; a query builder ignores it.
    return (query.compile as (db: unknown) => CompiledQuery)(db)
  })
}

export async function kyselyCheckText(check: Exclude<Check, string | LibraryCheck>, place: Place): Promise<string> {
  return compile(place, 'INVALID_RULE', (db, { expressionBuilder, sql }) => {
    const expression: Expression<unknown> = typeof check === 'function' ? check(expressionBuilder()) : check
    if (typeof expression?.toOperationNode !== 'function') throw new Error('it must return a Kysely expression')
    return sql`${expression}`.compile(db)
  })
}

async function compile(
  place: Place,
  code: 'INVALID_QUERY' | 'INVALID_RULE',
  build: (db: Kysely<Untyped>, kysely: typeof import('kysely')) => CompiledQuery,
): Promise<string> {
  const kysely = await import('kysely')
  const db = new kysely.Kysely<Untyped>({
    dialect: {
      createAdapter: () => new kysely.PostgresAdapter(),
      createDriver: () => new kysely.DummyDriver(),
      createIntrospector: (instance) => new kysely.PostgresIntrospector(instance),
      createQueryCompiler: () => new kysely.PostgresQueryCompiler(),
    },
  })
  let compiled: CompiledQuery
  try {
    compiled = build(db, kysely)
  } catch (cause) {
    throw new SluiceError(code, `the Kysely function failed: ${messageOf(cause)}`, { place, cause })
  }
  const source = sourceText(compiled.sql, place)
  const edits = tokenize(source)
    .filter((token) => token.kind === 'positional')
    .map((token) => ({ ...token, text: valueLiteral(compiled.parameters[Number(token.text.slice(1)) - 1]).text }))
  return rewrite(source, edits).text
}
