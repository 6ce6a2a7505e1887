import { type Sql, trusted } from '../fragment.js'
import type { Span } from '../source-text.js'
import { contains, type Select, type Shape } from './shape.js'

/** New text for a span, which may be empty. */
export interface Splice extends Span {
  readonly text: Sql
}

/** A part of a query, with those of the splices that lie in it. One that lies inside another is passed over. */
export function written({ source }: Pick<Shape, 'source'>, span: Span, splices: readonly Splice[] = []): Sql {
  let [text, done] = ['', span.start]
  const inOrder = splices
    .filter((splice) => contains(span, splice))
    .toSorted((a, b) => a.start - b.start || a.end - b.end)
  for (const { start, end, text: added } of inOrder) {
    if (start < done) continue
    text += source.text.slice(done, start) + added.text
    done = end
  }
  return trusted(text + source.text.slice(done, span.end))
}

export function wholeText(shape: Pick<Shape, 'source'>, splices: readonly Splice[] = []): Sql {
  return written(shape, { start: 0, end: shape.source.text.length }, splices)
}

export function spliceAt({ start, end }: Span, text: Sql): Splice {
  return { start, end, text }
}

/** Adds a condition to the WHERE of a select that has a FROM. The select's own comes first, since it may guard against errors. */
export function withCondition({ where, fromClause }: Select, condition: Sql): Splice[] {
  const at = (offset: number, text: string): Splice => ({ start: offset, end: offset, text: trusted(text) })
  return where
    ? [at(where.start, '('), at(where.end, `) and ${condition.text}`)]
    : [at(fromClause?.end ?? 0, ` where ${condition.text}`)]
}
