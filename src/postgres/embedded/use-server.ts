import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { ClientConfig } from 'pg'
import { messageOf, SluiceError } from '../../definition/sluice-error.js'
import { pg } from '../driver.js'
import { Cluster } from './cluster.js'
import { liveTokens, ownToken, withFolderLock } from './folder-lock.js'

export interface EmbeddedServer {
  readonly config: ClientConfig
  /** With the password. */
  readonly url: string
  readonly description: string
  /** Its version, and where its programs come from. */
  readonly programs: string
  /** Stops the server, unless another process uses it or `sluice db start` has asked to keep it. */
  release(): Promise<void>
}

/** The nearest `.sluice` within the project that holds the working directory, else a new one there. */
export function projectFolder(): string {
  for (let folder = process.cwd(); dirname(folder) !== folder; folder = dirname(folder)) {
    if (!existsSync(join(folder, 'package.json'))) continue
    if (!existsSync('.sluice') && existsSync(join(folder, '.sluice'))) return join(folder, '.sluice')
    break
  }
  return join(process.cwd(), '.sluice')
}

export async function useEmbeddedServer(folder: string, { keep = false } = {}): Promise<EmbeddedServer> {
  const user = join(folder, 'users', ownToken())
  const server = await locked(folder, async (cluster) => {
    cluster.refuseOtherVersion()
    const port = (await answeringPort(cluster)) ?? (await cluster.start())
    writeFileSync(user, '')
    if (keep) writeFileSync(join(folder, 'keep'), '')
    const { major, origin } = cluster
    return { ...addressOf(cluster, port), programs: `version ${major}${origin ? `, from ${origin}` : ''}` }
  })
  const release = (): Promise<void> =>
    locked(folder, async (cluster) => {
      rmSync(user, { force: true })
      await stopIfUnused(cluster)
    }).catch(() => {})
  const description = `the embedded PostgreSQL in ${relative(process.cwd(), folder) || '.'} (${server.programs})`
  return { ...server, description, release }
}

/** Ends what `keep` asked for. A server that other commands are using stops when the last of them ends. */
export async function stopEmbeddedServer(folder: string): Promise<'stopped' | 'in use' | 'not running'> {
  if (!existsSync(folder)) return 'not running'
  return locked(folder, async (cluster) => {
    rmSync(join(folder, 'keep'), { force: true })
    if (!(await answeringPort(cluster))) return 'not running'
    return (await stopIfUnused(cluster)) ? 'stopped' : 'in use'
  })
}

async function stopIfUnused(cluster: Cluster): Promise<boolean> {
  if (existsSync(join(cluster.folder, 'keep')) || liveTokens(join(cluster.folder, 'users')).length > 0) return false
  await cluster.stop()
  return true
}

async function locked<T>(folder: string, work: (cluster: Cluster) => Promise<T>): Promise<T> {
  try {
    if (!existsSync(join(folder, '.gitignore'))) {
      mkdirSync(folder, { recursive: true })
      writeFileSync(join(folder, '.gitignore'), '*\n')
    }
    mkdirSync(join(folder, 'users'), { recursive: true })
    return await withFolderLock(folder, () => work(new Cluster(folder)))
  } catch (cause) {
    throw cause instanceof SluiceError
      ? cause
      : new SluiceError('EMBEDDED_SERVER', `the embedded server cannot be used: ${messageOf(cause)}`, { cause })
  }
}

function addressOf(cluster: Cluster, port: number): Pick<EmbeddedServer, 'config' | 'url'> {
  const { password } = cluster
  const config = { host: '127.0.0.1', port, user: 'postgres', password, database: 'postgres', ssl: false }
  return { config, url: `postgres://postgres:${password}@127.0.0.1:${port}/postgres` }
}

/** The port, if this folder's own server answers there. A copied project has the lock file of another's server. */
async function answeringPort(cluster: Cluster): Promise<number | undefined> {
  for (let port = cluster.recordedPort; port; port = cluster.recordedPort) {
    const client = new pg.Client({ ...addressOf(cluster, port).config, connectionTimeoutMillis: 10_000 }).on(
      'error',
      () => {},
    )
    try {
      await client.connect()
      const probe = ownToken()
      writeFileSync(join(cluster.folder, 'postgres', 'data', 'probe'), probe, { mode: 0o644 })
      const { rows } = await client.query("select pg_read_file('probe', 0, 100, true) as probe")
      if (rows[0].probe === probe) return port
      rmSync(join(cluster.folder, 'postgres', 'data', 'postmaster.pid'))
      return undefined
    } catch (error) {
      const { code } = error as { code?: string }
      if (code === '53300' || code === '42501') return port
      if (code !== '57P03') return undefined
      await sleep(100)
    } finally {
      await client.end().catch(() => {})
    }
  }
  return undefined
}
