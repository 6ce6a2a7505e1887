import type { Evidence } from './evidence.js'
import type { Side, Style } from './signs.js'
import { areAlike, joinStyles, sides } from './signs.js'

// The one rule for values that can be read in two ways. Such a value is read only as its file shows, or as the files did that
// were written like it. Otherwise it is rescued, and where no value of a new column can be read, the column stays text.

/** What one file says about one column. Files that say the same share one. */
export interface Stance {
  readonly style: Style
  /** For each side: whether the file's own values prove it, whether they make it safe to assume, and whether they deny it. */
  readonly proves: readonly boolean[]
  readonly suggests: readonly boolean[]
  readonly denies: readonly boolean[]
  /** Whether they deny it so clearly that files like this one can no longer be taken on trust. */
  readonly disputes: readonly boolean[]
  /** Whether what they prove is more than a slip could, and whether its open values need that of another file. */
  readonly isFirm: readonly boolean[]
  readonly needsFirm: readonly boolean[]
  readonly sure: number[]
  open: number
  readonly used: Set<Side | 'rescued'>
}

/** What a stream keeps: the styles of the files that have proved a column's side, and of those that have denied it. */
export interface Memory {
  readonly styles: readonly Style[]
  readonly disputed: readonly Style[]
}

/** All the columns of one file together. */
export interface FileSigns {
  readonly separator: string
  readonly style: Style
  /** How many sure numbers it has for each side. */
  readonly marks: readonly number[]
}

const letters = { mark: ['m', '.', ','], order: ['o', 'm', 'd'] } as const
const mostStyles = 8
/** How strong a proof is, kept as a trait of the style that gave it. */
const [firm, slight] = [{ p: 'f' }, { p: 's' }]

export function fileSigns(separator: string, columns: readonly Evidence[]): FileSigns {
  let style: Style = { s: separator.trim().slice(0, 1) || 't' }
  const marks = [0, 0]
  for (const evidence of columns) {
    const leaning = evidence.leaning(separator)
    style = joinStyles(style, evidence.style)
    if (!evidence.question || leaning === undefined) continue
    const [trait, ...ways] = letters[evidence.question]
    style = joinStyles(style, { [trait]: leaning === 'mixed' ? ways.join('') : ways[leaning] })
    if (evidence.question === 'mark' && leaning !== 'mixed')
      marks[leaning] = (marks[leaning] ?? 0) + evidence.sureOf(leaning)
  }
  return { separator, style, marks }
}

/** Where a column has its type already, the file's other columns may speak for it. Else they can only raise a doubt. */
export function stanceOf(evidence: Evidence, { separator, style, marks }: FileSigns, typed: boolean): Stance {
  const { open, question } = evidence
  const leaning = evidence.leaning(separator)
  const proves = sides.map((side) => leaning === side && evidence.suffices(side, separator))
  const denies = sides.map((side) => leaning !== undefined && leaning !== side)
  const othersShow = (side: Side): boolean =>
    (marks[side] ?? 0) >= Math.min(evidence.openCount, 3) && style.m === letters.mark[side + 1]
  const commaIsNear =
    separator === ';' || style.d?.includes('.') || (separator !== ',' && evidence.wholes && evidence.endsInZero)
  const suggests =
    question === 'order'
      ? sides.map((side) => typed && style.o === letters.order[side + 1] && style.d?.length === 1)
      : [
          open.groups === 0 &&
            (open.comma === 0
              ? style.m
                ? style.m === '.'
                : !commaIsNear
              : typed && separator === ',' && othersShow(0)),
          open.groups === 0 && separator === ';' && othersShow(1) && (typed || open.point === 0),
        ]
  const sure = sides.map((side) => evidence.sureOf(side))
  const disputes = sides.map((side) => denies[side] === true && (question === 'order' || (sure[1 - side] ?? 0) > 1))
  const isFirm = sides.map((side) => question === 'order' || evidence.bothMarks || (marks[side] ?? 0) >= 3)
  const needsFirm = sides.map((side) => evidence.atRisk(side, separator).some((count) => count > 0))
  return {
    style,
    proves,
    suggests,
    denies,
    disputes,
    isFirm,
    needsFirm,
    sure,
    open: evidence.openCount,
    used: new Set(evidence.used),
  }
}

/** What all the files so far say about one column. */
export class Convention {
  readonly #stances = new Map<string, Stance>()

  /** `memory` goes with `settled`, the side that an earlier update has read values by. */
  constructor(
    readonly settled: Side | undefined,
    readonly memory: Memory,
  ) {}

  /** Call when a file has been read to its end. Gives the stance that stands for it from now on. */
  add(stance: Stance): Stance {
    const key = JSON.stringify([
      stance.style,
      stance.proves,
      stance.suggests,
      stance.denies,
      stance.disputes,
      stance.isFirm,
      stance.needsFirm,
      stance.open > 0,
    ])
    const same = this.#stances.get(key)
    if (!same) return this.#stances.set(key, stance) && stance
    for (const side of sides) same.sure[side] = (same.sure[side] ?? 0) + (stance.sure[side] ?? 0)
    for (const way of stance.used) same.used.add(way)
    same.open += stance.open
    return same
  }

  /** The stances of the files that have been read, and of the one that is being read. */
  with(current: Stance | undefined): Standing {
    return new Standing(this, [...this.#stances.values(), ...(current ? [current] : [])])
  }
}

export class Standing {
  constructor(
    readonly past: Pick<Convention, 'settled' | 'memory'>,
    readonly stances: readonly Stance[],
  ) {}

  /** Whether a file's open values may be read by a side. */
  trusts(stance: Stance, side: Side): boolean {
    if (stance.denies[side]) return false
    if (stance.proves[side]) return true
    const { styles, disputed } = this.memoryOf(side)
    const isLike = (style: Style): boolean => areAlike(style, stance.style)
    if (disputed.some(isLike)) return false
    if (stance.suggests.includes(true)) return stance.suggests[side] === true
    const wanted = stance.needsFirm[side] ? { ...stance.style, ...firm } : stance.style
    return styles.some((style) => areAlike(style, wanted))
  }

  /** How many values a side would read that the other would not, or not the same. */
  weight(side: Side): number {
    return this.stances.reduce(
      (sum, stance) => sum + (stance.sure[side] ?? 0) + (this.trusts(stance, side) ? stance.open : 0),
      0,
    )
  }

  /** Whether there are open values, and nothing to read any of them by. */
  isInDoubt(side: Side): boolean {
    const isSettled = this.past.settled === side || this.stances.some((stance) => stance.proves[side])
    const open = this.stances.filter((stance) => stance.open > 0)
    return !isSettled && open.length > 0 && !open.some((stance) => this.trusts(stance, side))
  }

  /** Whether every open value that has been loaded would be loaded the same now. `side` is undefined for a type without one. */
  isAsLoaded(side: Side | undefined): boolean {
    return this.stances.every((stance) => {
      const now = side !== undefined && this.trusts(stance, side) ? side : 'rescued'
      return [...stance.used].every((way) => way === now)
    })
  }

  memoryOf(side: Side): Memory {
    const { styles, disputed } = this.past.settled === side ? this.past.memory : { styles: [], disputed: [] }
    const proving = this.stances.filter(({ proves }) => proves[side])
    const disputing = this.stances.filter(({ disputes }) => disputes[side])
    return {
      styles: merged([
        ...styles,
        ...proving.map(({ style, isFirm }) => ({ ...style, ...(isFirm[side] ? firm : slight) })),
      ]),
      disputed: merged([...disputed, ...disputing.map(({ style }) => style)]),
    }
  }
}

function merged(styles: readonly Style[]): Style[] {
  const kept: Style[] = []
  for (const style of styles) {
    const at = kept.findIndex((other) => areAlike(style, other))
    if (at >= 0) kept[at] = joinStyles(kept[at] as Style, style)
    else kept.push(style)
  }
  return kept.slice(-mostStyles)
}
