import picocolors from 'picocolors'

const colorsFor = (stream: NodeJS.WriteStream): ReturnType<typeof picocolors.createColors> =>
  picocolors.createColors(stream.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== 'dumb')

export const outColors = colorsFor(process.stdout)
export const errColors = colorsFor(process.stderr)

/** A file or a pipe has no width, unless COLUMNS gives it one. */
export function outWidth(): number {
  const asked = Number.parseInt(process.env.COLUMNS ?? '', 10)
  return asked > 0 ? asked : (process.stdout.isTTY && process.stdout.columns) || Infinity
}

const spelled: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

/** Users' text on one line, with nothing left in it that a terminal would act on. */
export function inert(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => spelled[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

export function inertLines(text: string): string {
  return text
    .split(/\r?\n/)
    .map((line) => line.split('\t').map(inert).join('\t'))
    .join('\n')
}

/** Results. */
export function print(text: string): void {
  process.stdout.write(`${text}\n`)
}

export function printJson(value: unknown): void {
  print(inertLines(JSON.stringify(value, null, 2)))
}

/** Progress, warnings and errors. */
export function tell(text: string): void {
  process.stderr.write(`${text}\n`)
}

export function warningLine(message: string): string {
  return `${errColors.yellow('warning')} ${inert(message)}`
}
