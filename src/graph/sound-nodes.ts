import type { Problems } from '../definition/problems.js'
import { SluiceError } from '../definition/sluice-error.js'
import type { RelationName } from '../sql/fragment.js'
import { type Node, sqlOf } from './graph.js'
import { type Links, linkNodes } from './link-nodes.js'
import type { Retargeted } from './retarget.js'

/** Whether a name in a query means one of some datasets, or a table beside it. */
export function isAmong(datasets: readonly RelationName[], given: Retargeted, ownSchema: string): boolean {
  const target = { ...given, ...given.keptIn }
  const fold = (name: string): string => (target.ignoresCase ? name.toLowerCase() : name)
  return datasets.some(
    ({ schema, name }) =>
      fold(schema) === fold(target.schema ?? ownSchema) &&
      ['', '_quarantined', '_all'].some((suffix) => fold(name + suffix) === fold(target.name)),
  )
}

export const writtenNameOf = ({ writtenSchema, bareName }: Pick<Node, 'writtenSchema' | 'bareName'>): RelationName => ({
  schema: writtenSchema,
  name: bareName,
})

/** Those datasets that read no faulty one, also by way of others. They have no problem of their own for doing so. */
export function withoutReaders(nodes: readonly Node[], faulty: readonly RelationName[], ownSchema: string): Node[] {
  const reads = (node: Node): boolean =>
    sqlOf(node).some(({ references }) =>
      references.some(({ target }) => target.kind === 'table' && isAmong(faulty, target, ownSchema)),
    )
  const readers = faulty.length > 0 ? nodes.filter(reads) : []
  const others = nodes.filter((node) => !readers.includes(node))
  return readers.length > 0 ? withoutReaders(others, readers.map(writtenNameOf), ownSchema) : others
}

/** Links as many of the datasets as can be, after noting each name that two need and each circle. */
export function linkSound(ownSchema: string, nodes: readonly Node[], problems: Problems): Links {
  try {
    return linkNodes(ownSchema, nodes)
  } catch (error) {
    problems.add(error)
    const blamed = error instanceof SluiceError ? [error, ...error.others].map(({ place }) => place.subject) : []
    const others = nodes.filter(({ name }) => !blamed.includes(name))
    const faulty = nodes.filter((node) => !others.includes(node)).map(writtenNameOf)
    return linkSound(ownSchema, faulty.length > 0 ? withoutReaders(others, faulty, ownSchema) : [], problems)
  }
}
