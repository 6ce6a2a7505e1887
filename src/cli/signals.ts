import { SluiceError } from '../definition/sluice-error.js'

const controller = new AbortController()
let status = 130

/** Fires on the first Ctrl-C or SIGTERM, so that the work can cancel its query and clean up. A second one ends the process. */
export const interrupted: AbortSignal = controller.signal

export function handleSignals(): void {
  for (const [signal, code] of [
    ['SIGINT', 130],
    ['SIGTERM', 143],
  ] as const) {
    let first = 0
    process.on(signal, () => {
      // npm passes on a Ctrl-C that the terminal has sent to this process too.
      if (first > 0 && Date.now() - first > 500) process.exit(code)
      first ||= Date.now()
      status = code
      controller.abort(new SluiceError('CANCELED', 'interrupted'))
    })
  }
}

export function signalStatus(): number {
  return status
}
