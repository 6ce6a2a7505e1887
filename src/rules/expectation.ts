import { placeOf } from '../definition/check-dataset.js'
import { accepting, checkOptions, type OptionSchemas, text } from '../definition/check-options.js'
import type { Dataset } from '../definition/dataset.js'
import { isPlainObject } from '../definition/frozen-copy.js'
import { Problems } from '../definition/problems.js'
import { type Action, actionOfOption, type Check, type DetailedRule, type Rule } from '../definition/rule.js'
import { type Place, SluiceError } from '../definition/sluice-error.js'
import { isSqlSlice } from '../definition/sql-slice.js'
import { kyselyCheckText } from '../sql/kysely-text.js'
import { type ParsedSql, parseExpression } from '../sql/parsed-sql.js'
import { errorAt, placeAt } from '../sql/source-text.js'
import { generatedSql, type SqlSettings, writtenSql } from '../sql/written-sql.js'
import { isThreshold, type Threshold } from './threshold.js'

/** A rule with its name and its action, parsed. */
export interface Expectation {
  readonly name: string
  readonly action: Action
  /** The check as the user wrote it. */
  readonly text: string
  readonly condition: ParsedSql
  readonly failAbove?: Threshold
  readonly description?: string
  readonly tags: readonly string[]
  readonly place: Place
}

const maxRules = 500
const maxRuleNameLength = 500

const isCheck = (value: unknown): value is Check =>
  typeof value === 'string' ||
  isSqlSlice(value) ||
  typeof value === 'function' ||
  (typeof value === 'object' && value !== null && 'toOperationNode' in value)

const ruleOptions: OptionSchemas = {
  check: accepting('SQL text, a Kysely expression or a library check', isCheck),
  failAbove: accepting("a whole number of rows, or a share from '0%' to '100%'", isThreshold),
  description: text,
  tags: accepting('a list of text', (value) => Array.isArray(value) && value.every((tag) => typeof tag === 'string')),
}

/** A dataset's expectations, in name order. */
export async function expectationsOf(dataset: Dataset, settings: SqlSettings): Promise<Expectation[]> {
  const declared = Object.entries(actionOfOption).flatMap(([option, action]) =>
    [dataset.options[option as keyof typeof actionOfOption] ?? []]
      .flat()
      .flatMap((set) => Object.entries(set).map(([name, rule]) => ({ name, rule, action }))),
  )
  if (declared.length > maxRules) {
    throw new SluiceError('LIMIT_EXCEEDED', `it has ${declared.length} rules; the limit is ${maxRules}`, {
      place: placeOf(dataset),
    })
  }
  const problems = new Problems()
  const expectations: Expectation[] = []
  const names = new Set<string>()
  for (const { name, rule, action } of declared) {
    const place = placeOf(dataset, `rule "${name}"`)
    try {
      if (names.has(name)) throw new SluiceError('DUPLICATE_NAME', 'the dataset has two rules of this name', { place })
      names.add(name)
      expectations.push(await expectation(name, rule, action, place, { ...settings, rowName: dataset.name }))
    } catch (error) {
      problems.add(error)
    }
  }
  problems.throwIfAny()
  return expectations.sort((a, b) => Buffer.compare(Buffer.from(a.name), Buffer.from(b.name)))
}

async function expectation(
  name: string,
  rule: Rule,
  action: Action,
  place: Place,
  settings: SqlSettings & { rowName: string },
): Promise<Expectation> {
  if (name.trim() === '' || name.length > maxRuleNameLength || name.includes('\0') || !name.isWellFormed()) {
    throw new SluiceError('INVALID_RULE', `a rule's name must be text of 1 to ${maxRuleNameLength} characters`, {
      place,
    })
  }
  const detailed = isPlainObject(rule) && !isCheck(rule) ? rule : { check: rule }
  checkOptions(detailed, ruleOptions, ['check'], place)
  const { check, failAbove, description, tags = [] } = detailed as unknown as DetailedRule
  const written =
    typeof check === 'string' || isSqlSlice(check)
      ? writtenSql(check, place, settings)
      : generatedSql(await kyselyCheckText(check, place), place, settings)
  const { text } = written.source
  const condition = parseExpression({ ...written, rowName: settings.rowName })
  const misplaced = condition.references.find(({ stream, target }) => stream || target.kind === 'files')
  if (misplaced) {
    throw errorAt(
      condition.source,
      misplaced.start,
      'INVALID_RULE',
      'a rule cannot read a stream or files',
      'Make a dataset of it, and read that.',
    )
  }
  return {
    name,
    action,
    text,
    condition,
    failAbove,
    description,
    tags,
    place: written.source.wholeFile ? { ...placeAt(written.source, 0), excerpt: undefined } : place,
  }
}
