import { readdirSync, readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { delimiter, isAbsolute, join } from 'node:path'
import { type Programs, programsIn, serverFolder } from './programs.js'

/** The PostgreSQL servers on this machine, newest first. Of two that are equal, the one on PATH comes first. */
export function installedPrograms(): Programs[] {
  const places = [
    ...(process.env.PATH ?? '').split(delimiter),
    ...inside('/usr/lib/postgresql').map((version) => join(version, 'bin')),
    ...condaEnvironments().map((prefix) => join(prefix, process.platform === 'win32' ? 'Library' : '', 'bin')),
    ...homebrewFormulas().map((formula) => join(formula, 'bin')),
  ]
  const folders = new Set(places.filter(isAbsolute).flatMap((place) => serverFolder(place) ?? []))
  return [...folders]
    .flatMap((folder) => programsIn(folder) ?? [])
    .sort((one, other) => other.major - one.major || other.minor - one.minor)
}

/** The active one, those that conda and mamba have listed, and those under their usual roots. */
function condaEnvironments(): string[] {
  const { CONDA_PREFIX, MAMBA_ROOT_PREFIX } = process.env
  const home = orElse(homedir, '')
  const usual = ['.conda', 'miniforge3', 'miniconda3', 'anaconda3', 'micromamba', '.local/share/mamba']
  const roots = [MAMBA_ROOT_PREFIX ?? [], usual.map((name) => join(home, name)), '/opt/conda'].flat()
  const listed = orElse(() => readFileSync(join(home, '.conda', 'environments.txt'), 'utf8'), '').split(/\r?\n/)
  return [CONDA_PREFIX ?? [], listed, ...roots.map((root) => [root, ...inside(join(root, 'envs'))])].flat()
}

/** A versioned formula, such as `postgresql@17`, is not linked into PATH. */
function homebrewFormulas(): string[] {
  return [process.env.HOMEBREW_PREFIX ?? [], '/opt/homebrew', '/usr/local', '/home/linuxbrew/.linuxbrew']
    .flat()
    .flatMap((prefix) => inside(join(prefix, 'opt')))
    .filter((formula) => /postgresql(@\d+)?$/.test(formula))
}

function inside(folder: string): string[] {
  return orElse(() => readdirSync(folder), []).map((name) => join(folder, name))
}

/** Most of these places do not exist, and some may not be read. */
function orElse<T>(read: () => T, otherwise: T): T {
  try {
    return read()
  } catch {
    return otherwise
  }
}
