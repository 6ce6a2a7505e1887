import type { PipelineEvent } from '../../events/event.js'
import { summaryOf } from '../../events/flow-events.js'
import type { Progress } from '../../update/options.js'
import { errColors, inert, tell, warningLine } from './terminal.js'
import { seconds } from './update-summary.js'

const spinner = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏'
const barWidth = 20

/** A line per finished dataset. On a terminal, also a live line for what is running. */
export class ProgressDisplay {
  readonly #running = new Map<string, { since: number; share?: number }>()
  readonly #live = process.stderr.isTTY === true && process.env.TERM !== 'dumb'
  readonly #timer = this.#live ? setInterval(() => this.#draw(), 80).unref() : undefined

  readonly onEvent = ({ level, message, origin, details }: PipelineEvent): void => {
    if (level === 'WARN') this.#line(warningLine(message))
    else if (details.flow_progress?.status === 'RUNNING' && origin.dataset_name)
      this.#running.set(origin.dataset_name, { since: Date.now() })
    else if (details.flow_progress && origin.dataset_name) this.#running.delete(origin.dataset_name)
  }

  readonly onProgress = (progress: Progress): void => {
    if (progress.kind === 'waiting') {
      this.#line('waiting for the update that is running')
      return
    }
    const running = this.#running.get(progress.dataset)
    if (progress.kind === 'bytes') {
      if (running) running.share = progress.done / progress.total
      return
    }
    if (progress.kind === 'skipped') {
      this.#line(errColors.dim(`${this.#live ? '·' : 'skipped'} ${inert(progress.dataset)}: up to date`))
      return
    }
    this.#running.delete(progress.dataset)
    const took = running ? errColors.dim(` (${seconds(Date.now() - running.since)})`) : ''
    this.#line(
      `${this.#live ? errColors.green('✓') : 'done'} ${inert(progress.dataset)}${progress.counts ? `: ${summaryOf(progress.counts, progress.ofEvents)}` : ''}${took}`,
    )
  }

  end(): void {
    clearInterval(this.#timer)
    this.#clear()
  }

  #clear(): void {
    if (this.#live) process.stderr.write('\r\x1b[K')
  }

  #line(text: string): void {
    this.#clear()
    tell(text)
  }

  #draw(): void {
    const parts = [...this.#running].map(([dataset, { since, share }]) => {
      const bar =
        share === undefined
          ? ''
          : ` ${'█'.repeat(Math.floor(share * barWidth)).padEnd(barWidth, '░')} ${Math.floor(share * 100)}%`
      return `${inert(dataset)}${bar} ${seconds(Date.now() - since)}`
    })
    const frame = spinner[Math.floor(Date.now() / 80) % spinner.length]
    // Wrapping is off while the line is written, since a wrapped line could not be rubbed out.
    if (parts.length > 0) process.stderr.write(`\r\x1b[K\x1b[?7l${errColors.cyan(frame)} ${parts.join(' · ')}\x1b[?7h`)
  }
}
