import type { Parameters } from '../sql/parameters.js'
import { parameterValue } from '../sql/parameters.js'
import { stringValue } from '../sql/spellings/strings.js'
import type { TokenList } from '../sql/token-list.js'
import type { Quoting } from '../sql/tokenize.js'
import { nameOf } from '../sql/tokenize.js'
import { valueText } from '../sql/value-literal.js'

/** Reads through the arguments of a call that is all of `list`. Each method takes one, and the comma after it. */
export class Arguments {
  #at = 2

  constructor(
    readonly list: TokenList,
    readonly quoting: Quoting,
    readonly parameters: Parameters,
    readonly usage: string,
  ) {}

  get done(): boolean {
    return this.#at >= this.list.tokens.length - 1
  }

  refuse(): never {
    throw this.list.error(Math.min(this.#at, this.list.tokens.length - 1), 'INVALID_RULE', `write it as ${this.usage}`)
  }

  column(): string {
    return this.#ended(this.#name())
  }

  /** One column, or several in brackets. */
  columns(): string[] {
    if (!this.#accept('(')) return [this.column()]
    const names = [this.#name()]
    while (this.#accept(',')) names.push(this.#name())
    return this.#accept(')') ? this.#ended(names) : this.refuse()
  }

  /** All the columns that are left. */
  rest(): string[] {
    const names = this.columns()
    return this.done ? names : [...names, ...this.rest()]
  }

  /** Of Databricks' three parts, the catalog is left out, and so is `LIVE`. */
  table(): string {
    const parts = [this.#name()]
    while (this.#accept('.')) parts.push(this.#name())
    return this.#ended(parts.slice(parts[0] === 'live' && parts.length === 2 ? 1 : -2).join('.'))
  }

  number(): number {
    const token = this.list.tokens[this.#at]
    const value = Number(this.#parameter() ?? (token?.kind === 'number' ? this.#taken(token.text) : this.refuse()))
    return Number.isNaN(value) ? this.refuse() : this.#ended(value)
  }

  /** A string, which may have INTERVAL before it. */
  text(): string {
    this.#accept('interval')
    const value = this.#parameter() ?? this.#taken(stringValue(this.list.tokens[this.#at], this.quoting))
    return this.#ended(value)
  }

  /** Takes `name =>`, if that comes next. */
  named(name: string): boolean {
    if (!this.list.is(this.#at, name) || !this.list.is(this.#at + 1, '=>')) return false
    this.#at += 2
    return true
  }

  options<T>(names: readonly string[], read: () => T): Record<string, T> {
    const found: Record<string, T> = {}
    do found[names.find((name) => !(name in found) && this.named(name)) ?? this.refuse()] = read()
    while (!this.done)
    return found
  }

  #name(): string {
    const name = this.#taken(nameOf(this.list.tokens[this.#at]))
    return this.quoting === 'spark' ? name.toLowerCase() : name
  }

  #parameter(): string | undefined {
    const token = this.list.tokens[this.#at + 1]
    if (!this.list.is(this.#at, ':') || token?.kind !== 'word') return undefined
    const value = parameterValue(this.parameters, token.text, this.list.source, token.start)
    this.#at += 2
    return valueText(value)
  }

  #taken<T>(value: T | undefined): T {
    if (value === undefined) this.refuse()
    this.#at++
    return value
  }

  #accept(key: string): boolean {
    return this.list.is(this.#at, key) && this.#taken(true)
  }

  #ended<T>(value: T): T {
    return this.done || this.#accept(',') ? value : this.refuse()
  }
}
