import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { onTestFinished } from 'vitest'

/** Stands between clients and a server. `onMessage(text, link)` hears what a client sends, just after it is passed on. */
export async function startProxy(serverPort) {
  const links = new Set()
  const proxy = { port: 0, links, onMessage: (_text, _link) => {} }
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: serverPort, host: '127.0.0.1', noDelay: true })
    let silent = false
    const link = {
      /** The server gets what has been sent, and the client no answer. */
      cut() {
        client.destroy()
        upstream.end()
      },
      /** Nothing passes any more, not even the end of the connection. */
      silence() {
        silent = true
      },
      destroy: () => [client, upstream].map((socket) => socket.destroy()),
    }
    links.add(link)
    client.on('data', (bytes) => {
      if (silent) return
      upstream.write(bytes)
      proxy.onMessage(bytes.toString('latin1'), link)
    })
    upstream.on('data', (bytes) => silent || client.destroyed || client.write(bytes))
    client.on('error', () => {}).on('close', () => silent || upstream.end())
    upstream.on('error', () => {}).on('close', () => silent || (client.end() && links.delete(link)))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close()
    for (const link of links) link.destroy()
  })
  return Object.assign(proxy, { port: server.address().port })
}
