import { didYouMean } from '../../../definition/did-you-mean.js'
import { plainName } from '../../plain-name.js'
import type { Value } from '../types/value.js'
import { mismatch, Refusal } from '../types/value.js'
import { fieldOf } from './fields.js'
import { unmarked } from './marks.js'
import type { Named, Scope } from './scope.js'

export function isOf({ table, hidden }: Named, qualifier: readonly string[]): boolean {
  if (qualifier.length === 0) return hidden !== 'unless qualified'
  return (
    table !== undefined &&
    qualifier.length <= table.length &&
    qualifier.every((part, at) => [part, '*'].includes(table[table.length - qualifier.length + at] ?? ''))
  )
}

/** The column that a dotted name starts with, and the fields that follow it. */
function lookUp(
  written: readonly string[],
  scope: Scope,
  spelled = (name: string): string => name.toLowerCase(),
): { value: Value; fields: readonly string[] } | undefined {
  const parts = written.map((part) => spelled(part))
  for (let level: Scope | undefined = scope; level; level = level.outer)
    for (const list of [level.preferred, level.columns, level.aliases])
      for (let length = Math.min(3, parts.length - 1); length >= 0; length--) {
        const found = (list ?? []).filter((each) => each.name === parts[length] && isOf(each, parts.slice(0, length)))
        if (new Set(found.map(({ value }) => unmarked(value))).size > 1)
          throw mismatch(`column reference "${parts[length]}" is ambiguous`, "Put its table's alias before it.")
        if (!found[0]) continue
        const { value } = found[0]
        return {
          value: { ...(list === level.columns && level.through ? level.through(value) : value), name: written[length] },
          fields: written.slice(length + 1),
        }
      }
  return undefined
}

export function columnNamed(parts: readonly string[], scope: Scope): Value | undefined {
  // A file's heading such as `Unit Price` has become a plain name.
  const found = lookUp(parts, scope) ?? lookUp(parts, scope, plainName)
  return found?.fields.reduce((value, field) => fieldOf(value, field, scope.translator.facts), found.value)
}

export function unknownColumn(parts: readonly string[], scope: Scope): Refusal {
  const all: Named[] = []
  for (let level: Scope | undefined = scope; level; level = level.outer)
    all.push(...level.columns, ...(level.aliases ?? []))
  const [first = '', second] = parts.map((part) => part.toLowerCase())
  const ofTable = all.filter(({ table }) => second !== undefined && table?.at(-1) === first)
  const [name, known] = ofTable.length > 0 ? [second ?? '', ofTable] : [first, all]
  const near = didYouMean(
    name,
    known.flatMap((each) => [each.name, ...(second ? (each.table?.slice(-1) ?? []) : [])]),
  )
  const reason = `column "${ofTable.length > 0 ? `${first}.` : ''}${name}" does not exist`
  return new Refusal(near ? `${reason}.${near}` : reason, undefined, 'UNKNOWN_COLUMN')
}
