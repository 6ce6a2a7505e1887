import { unescape as percentDecoded } from 'node:querystring'
import { setTimeout as sleep } from 'node:timers/promises'

export interface Undelivered {
  /** It never quotes an error or an answer, since those may hold the address. */
  readonly why: string
  /** `refused`: for good. `error`: the receiver failed, which may be this alert's doing. `later`: it would take none now. */
  readonly kind: 'refused' | 'error' | 'later'
  /** How long the receiver has asked to be left alone. */
  readonly waitMs?: number
}

const answerWithinMs = 3000
const longestWaitMs = 86_400_000

/** How long an update goes on with its alerts. */
export const patienceMs = 10_000

/** Tries again where the receiver is busy or failing, unless that would be after `deadline`. */
export async function post(variable: string, payload: object, deadline: number): Promise<Undelivered | undefined> {
  const address = process.env[variable]
  if (!address) return { why: 'the variable is not set', kind: 'later' }
  if (!/^\s*https?:/i.test(address) || !URL.canParse(address)) return { why: 'it is no http(s) address', kind: 'later' }
  for (let tries = 1; ; tries++) {
    const answer = await send(address, payload)
    if (typeof answer === 'string') return { why: answer, kind: 'later' }
    const { ok, status, headers } = answer
    if (ok) return undefined
    const why = `HTTP ${status}`
    if (status < 400) return { why: `${why}, a redirect, which is not followed`, kind: 'later' }
    if (status < 500 && ![408, 425, 429].includes(status)) return { why, kind: 'refused' }
    const waitMs = retryAfterMs(headers)
    const pauseMs = waitMs ?? (status === 429 ? 1000 : 500)
    if (tries >= (status === 429 ? 3 : 2) || Date.now() + pauseMs > deadline)
      return { why, kind: status >= 500 && !waitMs ? 'error' : 'later', waitMs }
    await sleep(pauseMs)
  }
}

async function send(address: string, payload: object): Promise<Response | string> {
  try {
    const { url, login } = withLoginApart(address)
    const response = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...login },
      body: JSON.stringify(payload),
      redirect: 'manual',
      signal: AbortSignal.timeout(answerWithinMs),
    })
    await response.body?.cancel().catch(() => {})
    return response
  } catch (error) {
    return (error as Error).name === 'TimeoutError' ? 'no answer' : 'no connection'
  }
}

/** `fetch` refuses an address that has `user:password@`, which curl sends as a header. */
function withLoginApart(address: string): { url: URL; login?: { authorization: string } } {
  const url = new URL(address)
  if (!url.username && !url.password) return { url }
  const authorization = `Basic ${Buffer.from(percentDecoded(`${url.username}:${url.password}`)).toString('base64')}`
  return { url: Object.assign(url, { username: '', password: '' }), login: { authorization } }
}

/** The header has seconds, or a date. */
function retryAfterMs(headers: Headers): number | undefined {
  const text = headers.get('retry-after') ?? ''
  const waitMs = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now()
  return Number.isNaN(waitMs) ? undefined : Math.min(Math.max(Math.ceil(waitMs), 0), longestWaitMs)
}
