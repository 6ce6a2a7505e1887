import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { onTestFinished } from 'vitest'

const isCancelRequest = (bytes) => bytes.length === 16 && bytes.readInt32BE(4) === 80877102

/** A proxy that passes a cancel request on at once, and hangs up on its sender late. `seen` tells who hung up first. */
export async function startSlowToCancel(url) {
  const { hostname, port } = new URL(url)
  const seen = []
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: hostname, port: Number(port || 5432), noDelay: true }).on('error', () => {})
    client.on('error', () => {})
    client.once('data', (first) => {
      upstream.write(first)
      if (!isCancelRequest(first)) return void client.pipe(upstream).pipe(client)
      seen.push('request')
      let leaver = 'the client'
      client.on('close', () => seen.push(`${leaver} hung up`))
      upstream.resume().on('close', () =>
        setTimeout(() => {
          leaver = 'the server'
          client.destroy()
        }, 2000),
      )
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return { port: server.address().port, seen }
}
