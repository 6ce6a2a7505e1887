import { didYouMean } from '../definition/did-you-mean.js'
import { callerOf } from '../definition/origin.js'
import type { DetailedRule, RuleSet, RuleTable } from '../definition/rule.js'
import { SluiceError } from '../definition/sluice-error.js'

export interface CatalogRule extends DetailedRule {
  readonly name: string
}

export interface RuleCatalog {
  /** The rules that have any of the tags. A tag that no rule has is an error. */
  tagged(...tags: readonly string[]): RuleSet
}

/** Rules kept apart from the pipelines that use them. */
export function ruleCatalog(rules: readonly CatalogRule[]): RuleCatalog {
  const repeated = rules.find(({ name }, at) => rules.findIndex((other) => other.name === name) < at)
  if (repeated)
    throw new SluiceError('DUPLICATE_NAME', `the catalog has two rules named "${repeated.name}"`, {
      place: callerOf(ruleCatalog),
    })
  const known = rules.flatMap((rule) => rule.tags ?? [])
  function tagged(...tags: readonly string[]): RuleSet {
    const unknown = tags.length > 0 ? tags.find((tag) => !known.includes(tag)) : ''
    if (unknown !== undefined)
      throw new SluiceError(
        'INVALID_RULE',
        `no rule in the catalog has the tag "${unknown}".${didYouMean(unknown, known)}`,
        { place: callerOf(tagged) },
      )
    return Object.fromEntries(
      rules.filter((rule) => rule.tags?.some((tag) => tags.includes(tag))).map(({ name, ...rule }) => [name, rule]),
    )
  }
  return Object.freeze({ tagged })
}

/** The rules in a table of `name`, `constraint` and `tag`, read afresh at each update. With no tag, all of them. */
export function rulesFromTable(table: string, options: { readonly tag?: string | readonly string[] } = {}): RuleTable {
  const tags = [options.tag ?? []].flat()
  if (
    typeof table !== 'string' ||
    Object.keys(options).some((name) => name !== 'tag') ||
    tags.some((tag) => typeof tag !== 'string')
  ) {
    throw new SluiceError('INVALID_RULE', "rulesFromTable takes a table's name and { tag }", {
      place: callerOf(rulesFromTable),
    })
  }
  return Object.freeze({ rulesFromTable: Object.freeze({ table, tags }) })
}

export function isRuleTable(set: RuleSet | RuleTable): set is RuleTable {
  return typeof set.rulesFromTable === 'object' && set.rulesFromTable !== null && 'table' in set.rulesFromTable
}
