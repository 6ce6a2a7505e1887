import { faults } from '../definition/error-codes.js'
import type { SluiceError } from '../definition/sluice-error.js'
import { signalStatus } from './signals.js'

export function exitStatusOf(error: SluiceError): number {
  return { expectation: 1, definition: 2, operation: 3, interruption: signalStatus() }[faults[error.code]]
}

let brokeRule = false

export function setExitStatus(status: number): void {
  brokeRule = status === 1
  process.exitCode = status
}

/** Node exits with 1 after an exception that nothing catches, and a pipeline's own code may. Here 1 is a broken rule. */
export function reserveStatusOne(report: (thrown: unknown) => void): void {
  process.on('uncaughtException', (thrown) => {
    try {
      report(thrown)
    } finally {
      process.exit(3)
    }
  })
  process.on('exit', (status) => {
    if (status === 1 && !brokeRule) process.exitCode = 3
  })
}
