import { didYouMeanDataset } from '../../../definition/did-you-mean.js'
import { Problems } from '../../../definition/problems.js'
import { SluiceError } from '../../../definition/sluice-error.js'
import type { Column } from '../../../postgres/catalog/describe.js'
import { describe, describeCollated } from '../../../postgres/catalog/describe.js'
import { writtenName } from '../../../postgres/catalog/outside-tables.js'
import type { Connection } from '../../../postgres/connection.js'
import { sqlStateOf } from '../../../postgres/database-error.js'
import type { Readable } from '../../../sql/bind.js'
import type { SparkSql } from '../../../sql/databricks/spark-sql.js'
import { unknownFunction } from '../../../sql/databricks/translate/calls.js'
import type { Facts, Input, ServerFunction, TypedColumn } from '../../../sql/databricks/translate/facts.js'
import { calledName, Question } from '../../../sql/databricks/translate/facts.js'
import { originalOffsetOf } from '../../../sql/databricks/translate/marks.js'
import { literal, sql } from '../../../sql/fragment.js'
import type { ParsedSql } from '../../../sql/parsed-sql.js'
import type { Reference, TableTarget } from '../../../sql/references.js'
import { errorAt } from '../../../sql/source-text.js'

/** How a query reads one of its references. */
export interface TypedRead {
  readonly reference: Reference
  /** Something that exists already, with the columns of what will be read. */
  readonly probe: Readable | undefined
  /** What is known of its columns beyond PostgreSQL's types. */
  readonly known: readonly Pick<Column, 'name' | 'spark' | 'held'>[]
}

const placeholderOf = (at: number): string => `_sluice_input_${at}`

/** Which of the called functions the server has, and how it orders text. */
export async function askFunctions(
  connection: Connection,
  calls: SparkSql['calls'],
): Promise<Pick<Facts, 'functions' | 'bytewise'>> {
  const names = new Map(calls.map((call) => [calledName(call), call]))
  const wanted = [...names].map(
    ([key, { schema, name }]) => sql`(${literal(key)}, ${literal(schema)}::name, ${literal(name)}::name)`,
  )
  const [found] = await connection.rows<{ bytewise: boolean; functions: Record<string, ServerFunction> | null }>(sql`
    select 'Z' < '_' and '_' < 'a' and 'a c' < 'ab' and 'z' < 'é' as bytewise, (
      select json_object_agg(key, facts) from (
        select key, json_build_object('isAggregate', bool_or(prokind = 'a'), 'isOwn', bool_or(nspname = 'pg_catalog')) as facts
        from (values ${[...wanted, sql`(null, null, null)`]}) as wanted (key, in_schema, bare)
        join pg_proc on proname = bare join pg_namespace as n on n.oid = pronamespace
        where coalesce(nspname = in_schema, nspname = any (current_schemas(true))) group by key
      ) as found) as functions`)
  return { bytewise: found?.bytewise === true, functions: new Map(Object.entries(found?.functions ?? {})) }
}

export function unknownFunctions({ source, calls }: SparkSql, functions: Facts['functions']): SluiceError[] {
  const once = new Map(calls.toReversed().map((call) => [calledName(call), call]))
  return [...once.values()]
    .sort((a, b) => a.at - b.at)
    .flatMap((call) => {
      const refusal = unknownFunction(call, functions)
      return refusal ? errorAt(source, call.at, refusal.code, refusal.message, refusal.hint) : []
    })
}

/** Asks the server whatever a translation needs to know. */
export class Questioner {
  readonly #answers = new Map<string, readonly TypedColumn[] | SluiceError>()

  private constructor(
    readonly connection: Connection,
    readonly facts: Omit<Facts, 'answers'>,
    readonly reads: readonly TypedRead[],
  ) {}

  static async about(
    connection: Connection,
    parsed: ParsedSql,
    reads: readonly TypedRead[],
    tables: readonly string[] = [],
  ): Promise<Questioner> {
    const spark = parsed.spark as SparkSql
    const { functions, bytewise } = await askFunctions(connection, spark.calls)
    const problems = new Problems()
    const inputs = new Map<number, Input>()
    let collated = false
    for (const [at, { reference, probe, known }] of reads.entries()) {
      if (!probe) {
        const name = writtenName(reference.target as TableTarget)
        const reason = `relation "${name}" does not exist`
        const near = didYouMeanDataset((reference.target as TableTarget).name, tables)
        problems.add(errorAt(parsed.source, reference.start, 'UNKNOWN_TABLE', near ? `${reason}.${near}` : reason))
        continue
      }
      const all = await describeCollated(connection, sql`select * from ${probe.from}`)
      const { visible = all.map(({ name }) => name), hidden = [] } = probe
      const columns = [...visible, ...hidden].flatMap((name) => all.find((column) => column.name === name) ?? [])
      collated ||= columns.some(({ collation }) => collation)
      const typed = columns.map(({ name, type }) => {
        const inferred = reference.target.kind === 'files' && type === 'numeric' ? 'inferred_decimal' : undefined
        return { spark: inferred, ...known.find((column) => column.name === name), name, type }
      })
      inputs.set(originalOffsetOf(parsed.source, reference.start), {
        placeholder: placeholderOf(at),
        columns: typed,
        hidden,
      })
    }
    for (const error of unknownFunctions(spark, functions)) problems.add(error)
    problems.throwIfAny()
    return new Questioner(connection, { functions, bytewise: bytewise && !collated, inputs }, reads)
  }

  /** Translates again after each question, until none is left. */
  async answered<T>(translate: (facts: Facts) => T): Promise<T> {
    const { connection } = this
    for (;;) {
      try {
        return translate({ ...this.facts, answers: this.#answers })
      } catch (error) {
        if (!(error instanceof Question)) throw error
        const answer = await connection
          .attempt(() => describe(connection, error.query))
          .catch((refusal) =>
            refusal instanceof SluiceError && /^(42|22|0A|3F)/.test(sqlStateOf(refusal))
              ? refusal
              : Promise.reject(refusal),
          )
        this.#answers.set(error.query.text, answer)
      }
    }
  }

  /** The reference of the user's query that one of the translation stands for. */
  original({ target }: Reference): Reference {
    return (this.reads.find((_, at) => target.kind === 'table' && target.name === placeholderOf(at)) as TypedRead)
      .reference
  }
}
