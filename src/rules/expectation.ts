import { placeOf } from '../definition/check-dataset.js'
import { accepting, checkOptions, type OptionSchemas, text } from '../definition/check-options.js'
import type { Dataset } from '../definition/dataset.js'
import { isPlainObject } from '../definition/frozen-copy.js'
import { Problems } from '../definition/problems.js'
import {
  type Action,
  actionOfOption,
  type Check,
  type DetailedRule,
  type Rule,
  type RuleSet,
  type RuleTable,
} from '../definition/rule.js'
import { type Place, SluiceError } from '../definition/sluice-error.js'
import { isSqlSlice } from '../definition/sql-slice.js'
import type { SqlSettings } from '../sql/written-sql.js'
import { compilerOf } from './library-check.js'
import { type ParsedCheck, parseCheck } from './parse-check.js'
import { isRuleTable } from './rule-sources.js'
import { isThreshold, type Threshold } from './threshold.js'

/** A rule with its name and its action, parsed. */
export interface Expectation extends ParsedCheck {
  readonly name: string
  /** What it calls the row that it judges. */
  readonly rowName: string
  readonly action: Action
  readonly failAbove?: Threshold
  readonly description?: string
  readonly tags: readonly string[]
}

export interface RuleSettings extends SqlSettings {
  /** What each rule table holds, once the database has been asked. */
  readonly tableRules?: ReadonlyMap<RuleTable, RuleSet>
  /** Which of the library's names the user has a function of, once the database has been asked. */
  readonly usersFunctions?: ReadonlySet<string>
}

export interface RowSettings extends RuleSettings {
  readonly rowName: string
}

const maxRules = 500
const maxRuleNameLength = 500

const isCheck = (value: unknown): value is Check =>
  typeof value === 'string' ||
  typeof value === 'function' ||
  isSqlSlice(value) ||
  compilerOf(value) !== undefined ||
  (typeof value === 'object' && value !== null && 'toOperationNode' in value)

const ruleOptions: OptionSchemas = {
  check: accepting('SQL text, a Kysely expression or a library check', isCheck),
  failAbove: accepting("a whole number of rows, or a share from '0%' to '100%'", isThreshold),
  description: text,
  tags: accepting('a list of text', (value) => Array.isArray(value) && value.every((tag) => typeof tag === 'string')),
}

export function ruleSetsOf({ options }: Pick<Dataset, 'options'>): { set: RuleSet | RuleTable; action: Action }[] {
  return Object.entries(actionOfOption).flatMap(([option, action]) =>
    [options[option as keyof typeof actionOfOption] ?? []].flat().map((set) => ({ set, action })),
  )
}

/** A dataset's expectations, in name order. */
export async function expectationsOf(dataset: Dataset, settings: RowSettings): Promise<Expectation[]> {
  const declared = ruleSetsOf(dataset).flatMap(({ set, action }) =>
    Object.entries<Rule>(isRuleTable(set) ? (settings.tableRules?.get(set) ?? {}) : set).map(([name, rule]) => ({
      name,
      rule,
      action,
    })),
  )
  if (declared.length > maxRules)
    throw new SluiceError('LIMIT_EXCEEDED', `it has ${declared.length} rules; the limit is ${maxRules}`, {
      place: placeOf(dataset),
    })
  const problems = new Problems()
  const expectations: Expectation[] = []
  declared.sort((a, b) => Buffer.compare(Buffer.from(a.name), Buffer.from(b.name)))
  for (const [position, { name, rule, action }] of declared.entries()) {
    const place = placeOf(dataset, `rule "${name}"`)
    try {
      if (declared[position - 1]?.name === name)
        throw new SluiceError('DUPLICATE_NAME', 'the dataset has two rules of this name', { place })
      const { check, failAbove, description, tags = [] } = detailsOf(name, rule, place)
      const parsed = await parseCheck(check, place, { ...settings, position })
      if (parsed.wholeDataset && (action === 'drop' || action === 'quarantine' || failAbove !== undefined)) {
        throw new SluiceError('INVALID_RULE', 'a check of the whole dataset singles out no row', {
          place,
          hint: 'Put it under expect or expectOrFail, without failAbove.',
        })
      }
      expectations.push({ ...parsed, name, rowName: settings.rowName, action, failAbove, description, tags })
    } catch (error) {
      problems.add(error)
    }
  }
  problems.throwIfAny()
  return expectations
}

function detailsOf(name: string, rule: Rule, place: Place): DetailedRule {
  if (name.trim() === '' || name.length > maxRuleNameLength || name.includes('\0') || !name.isWellFormed()) {
    throw new SluiceError('INVALID_RULE', `a rule's name must be text of 1 to ${maxRuleNameLength} characters`, {
      place,
    })
  }
  const detailed = isPlainObject(rule) && !isCheck(rule) ? rule : { check: rule }
  checkOptions(detailed, ruleOptions, ['check'], place)
  return detailed as unknown as DetailedRule
}
