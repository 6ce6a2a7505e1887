import { execFileSync, spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import {
  appendFileSync,
  chownSync,
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { join } from 'node:path'
import { SluiceError } from '../../definition/sluice-error.js'
import { type Binaries, findBinaries, isOpenToAll } from './binaries.js'

const settings = `
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
timezone = 'UTC'
shared_buffers = 256MB
work_mem = 32MB
maintenance_work_mem = 256MB
max_wal_size = 4GB
max_locks_per_transaction = 512
log_min_error_statement = panic
`

/** The PostgreSQL data in `<folder>/postgres`, and the server on it. Callers hold the folder's lock. */
export class Cluster {
  readonly #home: string
  readonly #account: { uid: number; gid: number } | undefined
  readonly #binaries: Binaries

  constructor(readonly folder: string) {
    this.#home = join(folder, 'postgres')
    this.#account = process.getuid?.() === 0 ? unprivilegedAccount(this.#home) : undefined
    this.#binaries = findBinaries(this.#account !== undefined)
  }

  get password(): string {
    return readFileSync(join(this.folder, 'password'), 'utf8').trim()
  }

  /** The port in the server's own lock file. After a crash that file is stale. */
  get recordedPort(): number | undefined {
    const lines = existsSync(this.#path('data/postmaster.pid'))
      ? readFileSync(this.#path('data/postmaster.pid'), 'utf8').split('\n')
      : []
    return Number(lines[3]) || undefined
  }

  async start(): Promise<number> {
    if (!existsSync(this.#path('data'))) await this.#create()
    const major = readFileSync(this.#path('data/PG_VERSION'), 'utf8').trim()
    if (major !== this.#binaries.major) {
      const hint =
        'Nothing was changed. Dump it with the version of Sluice that made it; docs/operating.md has the steps.'
      throw new SluiceError(
        'EMBEDDED_SERVER',
        `the data in ${this.folder} is from PostgreSQL ${major}, and the embedded server is ${this.#binaries.major}`,
        { hint },
      )
    }
    const lastPort = join(this.folder, 'port')
    for (let attempt = 1; ; attempt++) {
      // The same port as last time where it is free, so that a saved connection in a BI tool keeps working.
      const port = await freePort(
        attempt === 1 && existsSync(lastPort) ? Number(readFileSync(lastPort, 'utf8')) || 0 : 0,
      )
      try {
        await this.#run('pg_ctl', (home) => [
          'start',
          '--wait',
          '--timeout=600',
          '-D',
          join(home, 'data'),
          '-l',
          join(home, 'server.log'),
          '-o',
          `-p ${port}`,
        ])
        writeFileSync(lastPort, String(port))
        return port
      } catch (error) {
        if (attempt === 3) throw error
      }
    }
  }

  async stop(): Promise<void> {
    await this.#run('pg_ctl', (home) => ['stop', '--wait', '--timeout=600', '--mode=fast', '-D', join(home, 'data')])
  }

  #path(name: string): string {
    return join(this.#home, name)
  }

  /** Made under another name and then renamed, so that an interrupted first start leaves no half of a cluster. */
  async #create(): Promise<void> {
    rmSync(this.#path('new'), { recursive: true, force: true })
    mkdirSync(this.#home, { recursive: true, mode: 0o700 })
    for (const file of [join(this.folder, 'password'), this.#path('password')]) rmSync(file, { force: true })
    writeFileSync(join(this.folder, 'password'), randomBytes(24).toString('hex'), { mode: 0o600 })
    writeFileSync(this.#path('password'), this.password, { mode: 0o600 })
    for (const path of this.#account ? [this.#home, this.#path('password')] : [])
      chownSync(path, this.#account?.uid ?? 0, this.#account?.gid ?? 0)
    await this.#run('initdb', (home) => [
      '-D',
      join(home, 'new'),
      `--pwfile=${join(home, 'password')}`,
      '--username=postgres',
      '--auth=scram-sha-256',
      '--encoding=UTF8',
      '--locale=C',
      '--locale-provider=builtin',
      '--builtin-locale=C.UTF-8',
    ])
    rmSync(this.#path('password'))
    appendFileSync(this.#path('new/postgresql.conf'), settings)
    renameSync(this.#path('new'), this.#path('data'))
  }

  async #run(program: string, argumentsFor: (home: string) => string[]): Promise<void> {
    // Another account may be unable to pass through the folders above, but it can use a descriptor that root opened.
    const byDescriptor = this.#account !== undefined && process.platform === 'linux' && !isOpenToAll(this.folder)
    const outputFile = join(this.folder, 'last-command.log')
    const descriptors = [openSync(outputFile, 'w', 0o600), ...(byDescriptor ? [openSync(this.#home, 'r')] : [])]
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(PG|LC_|LANG)/.test(name)))
    try {
      const child = spawn(
        join(this.#binaries.folder, program),
        argumentsFor(byDescriptor ? '/proc/self/fd/3' : this.#home),
        {
          ...this.#account,
          cwd: this.#binaries.folder,
          env: { ...env, LC_ALL: 'C' },
          stdio: ['ignore', descriptors[0], ...descriptors],
          // Its own process group, so that Ctrl-C reaches Sluice and not the server.
          detached: true,
          windowsHide: true,
        },
      )
      const [status] = await once(child, 'exit')
      if (status === 0) return
    } finally {
      for (const descriptor of descriptors) closeSync(descriptor)
    }
    const tails = [outputFile, this.#path('server.log')]
      .filter(existsSync)
      .map((file) => readFileSync(file, 'utf8').trim().split('\n').slice(-4))
    throw new SluiceError('EMBEDDED_SERVER', [`the embedded server's ${program} failed:`, ...tails.flat()].join('\n'))
  }
}

/** PostgreSQL refuses to run as root. Data that exists keeps its owner. */
function unprivilegedAccount(home: string): { uid: number; gid: number } {
  const owner = statSync(home, { throwIfNoEntry: false })
  if (owner && owner.uid !== 0) return { uid: owner.uid, gid: owner.gid }
  const [uid = 65534, gid = 65534] = ['-u', '-g'].map((flag) =>
    Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' })),
  )
  // A copy that root made of a project belongs to root.
  if (owner) execFileSync('chown', ['-R', `${uid}:${gid}`, home])
  return { uid, gid }
}

async function freePort(wanted: number): Promise<number> {
  const server = createServer().listen(wanted, '127.0.0.1')
  try {
    await once(server, 'listening')
  } catch (error) {
    if (wanted === 0) throw error
    return freePort(0)
  }
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}
