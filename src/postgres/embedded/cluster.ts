import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { messageOf, SluiceError } from '../../definition/sluice-error.js'
import { oldestServer } from '../oldest-server.js'
import { type Account, serverAccount } from './account.js'
import { askedMajor, type Choice, choices, packageOrigin } from './choose-programs.js'
import { createData } from './create-data.js'
import { noneFits } from './none-fits.js'
import { isPackaged } from './packaged-programs.js'
import { serverFolder } from './programs.js'
import { programRunner } from './run-program.js'
import { startServer } from './start-server.js'

/** The PostgreSQL data in `<folder>/postgres`, and the server on it. Callers hold the folder's lock. */
export class Cluster {
  readonly #home: string
  readonly #account: Account | undefined

  constructor(readonly folder: string) {
    this.#home = join(folder, 'postgres')
    this.#account = serverAccount(this.#home)
  }

  get password(): string {
    return readFileSync(join(this.folder, 'password'), 'utf8').trim()
  }

  /** The port in the server's own lock file. After a crash that file is stale. */
  get recordedPort(): number | undefined {
    return Number(this.#read('data/postmaster.pid')?.split('\n')[3]) || undefined
  }

  /** The major version of the data, once there is any. */
  get major(): number | undefined {
    if (!existsSync(join(this.#home, 'data'))) return undefined
    return Number(readFileSync(join(this.#home, 'data', 'PG_VERSION'), 'utf8'))
  }

  /** Where the server came from when it was last started, in words. */
  get origin(): string | undefined {
    const programs = this.#lastPrograms
    const [startedFrom, origin] = this.#read('../programs')?.split('\n') ?? []
    if (programs === undefined || programs === startedFrom) return origin
    return isPackaged(programs) ? packageOrigin : programs
  }

  /** SLUICE_PG_VERSION holds for a server that is running too. */
  refuseOtherVersion(): void {
    const [asked, { major }] = [askedMajor(), this]
    if (asked === undefined || major === undefined || asked === major) return
    throw new SluiceError('EMBEDDED_SERVER', `${this.#provenance}, and SLUICE_PG_VERSION asks for ${asked}`, {
      hint: 'Nothing was changed. Unset it, or move the data to that version; docs/operating.md has the steps.',
    })
  }

  /** Starts the first server that fits the data, which it makes if there is none. Gives the port. */
  async start(): Promise<number> {
    const asked = askedMajor()
    const passedOver: string[] = []
    const failures: string[] = []
    for (const choice of choices()) {
      if (choice.major < oldestServer || choice.major !== (this.major ?? asked ?? choice.major)) {
        passedOver.push(`${choice.origin} is version ${choice.major}`)
        continue
      }
      try {
        return await this.#startFrom(choice)
      } catch (error) {
        failures.push(`PostgreSQL ${choice.major} from ${choice.origin} did not start: ${messageOf(error)}`)
        if (choice.isGiven) break
      }
    }
    const data = this.major === undefined ? [] : [this.#provenance]
    if (failures.length > 0) throw new SluiceError('EMBEDDED_SERVER', [...data, ...failures].join('\n'))
    throw noneFits(this.major ?? asked, data[0], passedOver)
  }

  async stop(): Promise<void> {
    const run = programRunner(this.#programsToStop(), this.#home, this.#account)
    await run('pg_ctl', (home) => ['stop', '--wait', '--timeout=600', '--mode=fast', '-D', join(home, 'data')])
  }

  async #startFrom({ major, origin, prepare }: Choice): Promise<number> {
    const run = programRunner(prepare(this.#account), this.#home, this.#account)
    if (this.major === undefined) await createData(this.#home, major, this.#account, run)
    const port = await startServer(this.#home, run)
    // The server's own record may name a copy, which would tell a user little.
    writeFileSync(join(this.folder, 'programs'), `${this.#lastPrograms}\n${origin}\n`)
    return port
  }

  /** The programs that started the server may have been removed since. Any version's pg_ctl can stop it. */
  #programsToStop(): string {
    const last = this.#lastPrograms
    if (last !== undefined && serverFolder(last)) return last
    for (const { prepare } of choices()) return prepare(this.#account)
    throw noneFits(this.major, this.#provenance, [])
  }

  /** The folder of the program that last ran on the data, by the server's own record. */
  get #lastPrograms(): string | undefined {
    const [program] = this.#read('data/postmaster.opts')?.split(' "') ?? []
    return program ? dirname(program) : undefined
  }

  get #provenance(): string {
    return `the data in ${this.folder} is from PostgreSQL ${this.major}`
  }

  #read(name: string): string | undefined {
    const path = join(this.#home, name)
    return existsSync(path) ? readFileSync(path, 'utf8') : undefined
  }
}
