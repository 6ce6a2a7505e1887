import type { Question, Side, Sign, Style } from './signs.js'
import { joinStyles } from './signs.js'

const isAtHome = (side: Side, separator: string): boolean => separator === (side === 0 ? ',' : ';')

/** The signs of one column in one file. */
export class Evidence {
  question: Question | undefined
  /** How many values can be read only one way, for each way. */
  readonly sure: [number, number] = [0, 0]
  /** How many can be read either way, by their form. */
  readonly open = { point: 0, comma: 0, groups: 0, date: 0 }
  style: Style = {}
  bothMarks = false
  /** Whether there is a number without any mark, and one like `1.250`. A program that writes the first would write 1.25. */
  wholes = false
  endsInZero = false
  /** The ways in which its open values have been loaded so far. */
  readonly used = new Set<Side | 'rescued'>()

  add({ question, side, form, plain, style }: Sign, text: string): void {
    this.question ??= question
    if (question !== this.question) return
    if (style) this.style = joinStyles(this.style, style)
    if (side !== undefined) this.sure[side]++
    else if (!plain) this.open[form === undefined || form === 'both' ? 'date' : form]++
    this.bothMarks ||= form === 'both'
    this.endsInZero ||= form === 'point' && text.endsWith('0')
  }

  get openCount(): number {
    const { point, comma, groups, date } = this.open
    return point + comma + groups + date
  }

  /** Values such as `1.100.200` are numbers only among others that are. */
  sureOf(side: Side): number {
    return (
      this.sure[side] + (side === 1 && (this.sure[1] > 0 || this.wholes || this.open.point > 0) ? this.open.groups : 0)
    )
  }

  /** The side that its values show, if one does. A few odd ones do not count against the rest. */
  leaning(separator: string): Side | 'mixed' | undefined {
    const [a, b] = [this.sureOf(0), this.sureOf(1)]
    const isOdd = (few: number, many: number): boolean => few === 0 || (few === 1 && many > 1) || few * 10 <= many
    if (a + b === 0) return undefined
    // Between commas, `1.250` is the usual thing, and a `3,5` among many of those a slip.
    if (a === 0 && separator === ',' && !this.bothMarks && this.open.groups === 0 && b * 3 <= this.open.point)
      return undefined
    return isOdd(b, a) ? 0 : isOdd(a, b) ? 1 : 'mixed'
  }

  /** Whether there are enough sure values to settle the open ones. One slip must not turn 1.250 into 1250. */
  suffices(side: Side, separator: string): boolean {
    const [sure, atHome] = [this.sureOf(side), isAtHome(side, separator)]
    const outweighs = (open: number): boolean =>
      open === 0 || (sure >= Math.min(open, Math.max(3, open / 10)) && (sure > 1 || this.bothMarks || atHome))
    return this.atRisk(side, separator).every(outweighs)
  }

  /** The counts of the open numbers that a side reads otherwise than is usual with this separator. */
  atRisk(side: Side, separator: string): number[] {
    return [side === 0 ? 0 : this.open.point, isAtHome(side, separator) ? 0 : this.open.comma]
  }
}
