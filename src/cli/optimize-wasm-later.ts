import { setFlagsFromString } from 'node:v8'

/**
 * The SQL grammar is WebAssembly, and mostly one huge function. After a few queries V8 sets out to optimize it, which
 * takes longer than a small update, and the process cannot end before that has. With this budget only code that runs
 * for long is optimized. The setting is the whole process's, so the library leaves it alone.
 */
export function optimizeWasmLater(): void {
  setFlagsFromString('--wasm-tiering-budget=1000000000')
}
