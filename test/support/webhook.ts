import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { onTestFinished, vi } from 'vitest'

/** A server that SLUICE_WEBHOOK_URL names. `answer` is a status, 'hang', or a function from the alert's text to either. */
export async function webhook() {
  const hook = { answer: 200, retryAfter: '0', taken: [], times: [] }
  const server = createServer(async (request, response) => {
    const body = JSON.parse(await text(request))
    hook.authorization = request.headers.authorization
    hook.times.push(Date.now())
    const answer = typeof hook.answer === 'function' ? hook.answer(body.text) : hook.answer
    if (answer === 200) hook.taken.push(body.text)
    if (answer !== 'hang') response.writeHead(answer, { 'retry-after': hook.retryAfter }).end()
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  vi.stubEnv('SLUICE_WEBHOOK_URL', `http://127.0.0.1:${server.address().port}/secret-path`)
  onTestFinished(() => {
    vi.unstubAllEnvs()
    server.close().closeAllConnections()
  })
  return hook
}
