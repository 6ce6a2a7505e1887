import type { LibraryCheck } from '../definition/rule.js'
import { isReserved } from '../sql/keywords.js'
import { fillPlaceholders } from '../sql/spellings/placeholders.js'
import { TokenList } from '../sql/token-list.js'
import type { WrittenSql } from '../sql/written-sql.js'
import { Arguments } from './check-arguments.js'
import { containsAll, fresh, references, rowCount, unique, withinStddev } from './relation-checks.js'

/** A rule in SQL text that is one call of a check of the library, such as `unique(id)`. */
export interface CheckCall {
  readonly name: string
  /** Whether SQL keeps the name from being a function's. */
  readonly reserved: boolean
  /** Throws where the arguments do not fit. */
  readonly check: () => LibraryCheck
}

interface Form {
  readonly usage: string
  readonly read: (given: Arguments) => LibraryCheck
}

const forms = new Map<string, Form>(
  Object.entries({
    unique: { usage: 'unique(column, ...)', read: (given) => unique(given.rest()) },
    references: {
      usage: 'references(column, table, key), with several columns in brackets',
      read: (given) => references(given.columns(), given.table(), given.done ? {} : given.columns()),
    },
    within_stddev: {
      usage: 'within_stddev(column, deviations)',
      read: (given) => withinStddev(given.column(), given.done ? undefined : given.number()),
    },
    row_count: {
      usage: 'row_count(min => 1, max => 100) or row_count(equals => table)',
      read: (given) =>
        rowCount(
          given.named('equals') ? { equals: given.table() } : given.options(['min', 'max'], () => given.number()),
        ),
    },
    fresh: { usage: "fresh(column, '1 day')", read: (given) => fresh(given.column(), given.text()) },
    contains_all: {
      usage: 'contains_all(column, table, key), with several columns in brackets',
      read: (given) => containsAll(given.columns(), given.table(), given.done ? undefined : given.columns()),
    },
  } satisfies Record<string, Form>),
)

export const checkNames = [...forms.keys()]

export function readCheckCall({ source: written, dialect, lakeflow, parameters }: WrittenSql): CheckCall | undefined {
  if (!new RegExp(`(${checkNames.join('|')})\\s*\\(`, 'i').test(written.text)) return undefined
  const quoting = dialect === 'databricks' ? 'spark' : 'postgres'
  const list = new TokenList(lakeflow ? fillPlaceholders(written, quoting, parameters) : written, quoting)
  const [name, last] = [list.key(0), list.tokens.length - 1]
  const form = forms.get(name)
  if (!form || !list.is(1, '(') || list.partner(1) !== last) {
    const part = list.tokens.findIndex(
      (_, at) => list.is(at, 'unique', 'references') && list.is(at + 1, '(') && !list.is(at - 1, '.'),
    )
    if (part < 0) return undefined
    throw list.error(part, 'INVALID_RULE', `${list.key(part)}() must be a whole rule`, 'Give it a rule of its own.')
  }
  return {
    name,
    reserved: isReserved(name),
    check: () => {
      const given = new Arguments(list, quoting, parameters, form.usage)
      const check = form.read(given)
      return given.done ? check : given.refuse()
    },
  }
}
