import type { Place } from '../definition/sluice-error.js'
import { amend, SluiceError } from '../definition/sluice-error.js'
import { serverErrorOf, sqlStateOf } from './database-error.js'

/** Whether the data can have caused this error, so that its message may quote a value. */
export function comesFromData(error: unknown): boolean {
  return /^(0A|2[0-3]|2F|38|39|44|P0|XX|54000)/.test(sqlStateOf(error))
}

/** Gives an error the dataset's place if it has none. With `samples: 0`, takes out what may quote a row. */
export function inDataset(error: unknown, place: Place, samples: number): unknown {
  if (!(error instanceof SluiceError) || error.code === 'CANCELED' || error.code === 'TIMEOUT') return error
  const placed = error.place.subject ? error : amend(error, { place })
  if (samples > 0 || !comesFromData(error) || serverErrorOf(error)?.position) return placed
  const { code, constraint } = serverErrorOf(error) ?? {}
  const reason = `the server raised SQLSTATE ${code}${constraint ? ` for the constraint "${constraint}"` : ''}`
  return new SluiceError(placed.code, reason, {
    place: placed.place,
    hint: 'Its message is withheld, because it may quote a row and `samples` is 0.',
  })
}
