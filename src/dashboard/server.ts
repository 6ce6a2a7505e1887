import { createHash, timingSafeEqual } from 'node:crypto'
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { messageOf } from '../definition/sluice-error.js'
import { type Database, withConnection } from '../postgres/database.js'
import { valueSettings } from '../postgres/session-settings.js'
import { sql } from '../sql/fragment.js'
import { Html, html } from './html.js'
import { documentOf, script, stylesheet } from './pages/document.js'
import { route } from './routes.js'
import { spool } from './spool.js'

const sha256 = (text: string): Buffer => createHash('sha256').update(text).digest()
const allowed = (text: string): string => `'sha256-${sha256(text).toString('base64')}'`

const headers = {
  'content-security-policy': `default-src 'none'; style-src ${allowed(stylesheet)}; script-src ${allowed(script)}; connect-src 'self'; img-src data:; form-action 'self'; frame-ancestors 'none'`,
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
}

export const readOnly = [
  sql`begin isolation level repeatable read read only`,
  ...valueSettings('UTC'),
  sql`set local statement_timeout = '30s'`,
]

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|\[?::1\]?)$/i.test(host)
}

/** With no token, only requests addressed to loopback are answered, which defeats DNS rebinding. */
export function dashboardServer(database: Database, token: string | undefined, environment?: string): Server {
  return createServer((request, response) => {
    answer(database, { token, environment }, request, response).catch((error) => {
      if (response.headersSent) response.destroy()
      else sendMessage(response, 500, 'The database could not be read', messageOf(error))
    })
  })
}

async function answer(
  database: Database,
  { token, environment }: { token?: string; environment?: string },
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const url = new URL(`http://dashboard/${request.url?.replace(/^\/+/, '')}`)
  if (request.method !== 'GET' && request.method !== 'HEAD')
    return sendMessage(response, 405, 'The dashboard is read-only')
  if (token === undefined && !isLoopback(request.headers.host?.replace(/:\d+$/, '') ?? ''))
    return sendMessage(response, 403, 'This host name is not allowed')
  if (token !== undefined) {
    if (!tokensOf(request, url).some((given) => timingSafeEqual(sha256(given), sha256(token))))
      return sendMessage(response, 401, 'A token is needed', 'Add ?token=… to the address once.')
    if (url.searchParams.has('token')) {
      // Out of the address, so that a shared link does not carry it.
      url.searchParams.delete('token')
      response
        .writeHead(303, {
          ...headers,
          location: url.pathname.replace(/^\/+/, '/') + url.search,
          'set-cookie': `sluice_token=${Buffer.from(token).toString('hex')}; HttpOnly; SameSite=Lax; Path=/`,
        })
        .end()
      return
    }
  }
  const found = await withConnection(database, async (connection) => {
    await connection.begin(readOnly)
    const routed = await route(connection, url, environment)
    return !routed || routed instanceof Html ? routed : spool(routed, () => response.destroyed)
  })
  if (!found) return sendMessage(response, 404, 'Not found', 'It may have been pruned or renamed.')
  if (found instanceof Html) return sendPage(response, 200, found)
  response.writeHead(200, {
    ...headers,
    'content-type': 'text/csv; charset=utf-8',
    'content-length': found.bytes,
    'content-disposition': 'attachment; filename="failing-rows.csv"',
  })
  await pipeline(found.content, response)
}

/** Any one of them will do, since a proxy in front may send an Authorization header of its own. */
function tokensOf({ headersDistinct: { authorization = [], cookie = [] } }: IncomingMessage, url: URL): string[] {
  const cookies = cookie.join(';').matchAll(/(?:^|;)\s*sluice_token=(\w+)/g)
  return [
    ...url.searchParams.getAll('token'),
    ...authorization.map((header) => header.replace(/^Bearer +/i, '')),
    ...[...cookies].map(([, hex = '']) => Buffer.from(hex, 'hex').toString()),
  ]
}

function sendPage(response: ServerResponse, status: number, page: Html): void {
  response.writeHead(status, { ...headers, 'content-type': 'text/html; charset=utf-8' }).end(page.text)
}

function sendMessage(response: ServerResponse, status: number, title: string, detail?: string): void {
  sendPage(
    response,
    status,
    documentOf(title, [html`<a class="brand" href="/">Sluice</a>`], html`<h1>${title}</h1><p>${detail}</p>`),
  )
}
