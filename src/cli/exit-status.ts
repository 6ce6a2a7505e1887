import { faults } from '../definition/error-codes.js'
import type { SluiceError } from '../definition/sluice-error.js'
import { signalStatus } from './signals.js'

export function exitStatusOf(error: SluiceError): number {
  return { expectation: 1, definition: 2, operation: 3, interruption: signalStatus() }[faults[error.code]]
}
