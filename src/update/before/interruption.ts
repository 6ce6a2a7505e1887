import { SluiceError } from '../../definition/sluice-error.js'
import type { UpdateOptions } from '../options.js'

/** Runs `work` with a signal that fires on the caller's abort or on the timeout, with a SluiceError as its reason. */
export async function withInterruption<T>(
  { signal, timeoutMs }: UpdateOptions,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController()
  const cancel = (): void => controller.abort(new SluiceError('CANCELED', 'the update was canceled'))
  const expire = (): void =>
    controller.abort(
      new SluiceError('TIMEOUT', `the update was stopped after its time limit of ${(timeoutMs ?? 0) / 1000} s`),
    )
  const timer = timeoutMs === undefined ? undefined : setTimeout(expire, timeoutMs)
  if (signal?.aborted) cancel()
  signal?.addEventListener('abort', cancel)
  try {
    controller.signal.throwIfAborted()
    return await work(controller.signal)
  } finally {
    clearTimeout(timer)
    signal?.removeEventListener('abort', cancel)
  }
}
