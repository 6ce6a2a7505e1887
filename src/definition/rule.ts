import type { Expression, ExpressionBuilder } from 'kysely'

export type Action = 'warn' | 'drop' | 'quarantine' | 'fail'

/** A database whose tables are not known to the compiler. */
// biome-ignore lint/suspicious/noExplicitAny: Kysely takes any table and column only when the database type is `any`
export type Untyped = any

/** What a function such as `notNull()` or `unique()` gives. */
export interface LibraryCheck {
  readonly libraryCheck: string
}

/** What `rulesFromTable()` gives. */
export interface RuleTable {
  readonly rulesFromTable: { readonly table: string; readonly tags: readonly string[] }
}

/** A boolean expression over the query's output. A row passes only where it is TRUE. */
export type Check =
  string | LibraryCheck | Expression<unknown> | ((builder: ExpressionBuilder<Untyped, Untyped>) => Expression<unknown>)

export interface DetailedRule {
  readonly check: Check
  /** Stop the update when more rows than this, or a larger share of them, break the rule. */
  readonly failAbove?: number | `${number}%`
  readonly description?: string
  readonly tags?: readonly string[]
}

export type Rule = Check | DetailedRule

export type RuleSet = Readonly<Record<string, Rule>>

export type RuleSets = RuleSet | RuleTable | readonly (RuleSet | RuleTable)[]

export const actionOfOption = {
  expect: 'warn',
  expectOrDrop: 'drop',
  expectOrQuarantine: 'quarantine',
  expectOrFail: 'fail',
} as const satisfies Record<string, Action>
