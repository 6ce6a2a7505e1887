import { fileURLToPath } from 'node:url'
import type { SluiceError } from './sluice-error.js'

/** The place in the user's code where a definition was written. */
export interface Origin {
  readonly file?: string
  readonly line?: number
  /** On the first dataset from a folder of SQL: the files that were read, and those in its subfolders. */
  readonly folder?: { readonly read: readonly string[]; readonly passedOver: readonly string[] }
  /** All that is wrong with the `.sql` files that it came from, and what was passed over. The graph reports both. */
  readonly problems?: readonly SluiceError[]
  readonly notices?: readonly string[]
  /** Whether its own statement is among those problems, so that only its name is known. */
  readonly unread?: boolean
  /** Where USE SCHEMA has said which one a bare name in its rules is in. */
  readonly usedSchema?: string
}

/** Where `callee` was called from. */
export function callerOf(callee: (...args: never[]) => unknown): Origin {
  const holder: { stack?: string } = {}
  Error.captureStackTrace(holder, callee)
  for (const frame of holder.stack?.split('\n').slice(1) ?? []) {
    const found = /^\s*at (?:.*? \()??((?:file:\/\/|\/|[A-Za-z]:[\\/]).*):(\d+):\d+\)?$/.exec(frame)
    if (!found?.[1]) continue
    return { file: found[1].startsWith('file://') ? fileURLToPath(found[1]) : found[1], line: Number(found[2]) }
  }
  return {}
}
