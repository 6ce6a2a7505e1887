import { createRequire } from 'node:module'

/**
 * As it loads, `pg` asks `navigator` whether this is Cloudflare. Node 20 has none, so it tries a `Response` instead,
 * which loads all of `fetch` and takes longer than the driver itself. Nothing else runs while the stand-in is there.
 */
function loadDriver(): typeof import('pg') {
  const standsIn = !('navigator' in globalThis) && Reflect.set(globalThis, 'navigator', { userAgent: 'Node.js' })
  try {
    return createRequire(import.meta.url)('pg')
  } finally {
    if (standsIn) Reflect.deleteProperty(globalThis, 'navigator')
  }
}

export const pg = loadDriver()
