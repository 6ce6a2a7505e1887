import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, existsSync, openSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { SluiceError } from '../../definition/sluice-error.js'
import { type Account, isOpenToAll } from './account.js'
import { type ProgramName, programPath } from './programs.js'

/** `argumentsFor` is given the path by which the program can reach the server's home. */
export type RunProgram = (name: ProgramName, argumentsFor: (home: string) => string[]) => Promise<void>

export function programRunner(programs: string, home: string, account: Account | undefined): RunProgram {
  return async (name, argumentsFor) => {
    // Another account may be unable to pass through the folders above, but it can use a descriptor that root opened.
    const byDescriptor = account !== undefined && process.platform === 'linux' && !isOpenToAll(dirname(home))
    const outputFile = join(dirname(home), 'last-command.log')
    const descriptors = [openSync(outputFile, 'w', 0o600), ...(byDescriptor ? [openSync(home, 'r')] : [])]
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(PG|LC_|LANG)/.test(name)))
    try {
      const child = spawn(programPath(programs, name), argumentsFor(byDescriptor ? '/proc/self/fd/3' : home), {
        ...account,
        cwd: programs,
        // initdb writes the time zone into the settings, and every build knows this one.
        env: { ...env, LC_ALL: 'C', TZ: 'UTC' },
        stdio: ['ignore', descriptors[0], ...descriptors],
        // Its own process group, so that Ctrl-C reaches Sluice and not the server.
        detached: true,
        windowsHide: true,
      })
      const [status] = await once(child, 'exit')
      if (status === 0) return
    } finally {
      for (const descriptor of descriptors) closeSync(descriptor)
    }
    const tails = [outputFile, join(home, 'server.log')]
      .filter(existsSync)
      .map((file) => readFileSync(file, 'utf8').trim().split('\n').slice(-4))
    throw new SluiceError('EMBEDDED_SERVER', [`${programPath(programs, name)} failed:`, ...tails.flat()].join('\n'))
  }
}
