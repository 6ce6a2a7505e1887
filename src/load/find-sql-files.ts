import { lstatSync, readdirSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { extname, join, resolve } from 'node:path'
import { SluiceError } from '../definition/sluice-error.js'

export const isFolder = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isDirectory() === true

export const isSqlFile = (path: string): boolean => extname(path).toLowerCase() === '.sql' && !isFolder(path)

/** In name order, without what is hidden or set aside by a leading underscore. */
export function entriesOf(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => !/^[._]|^node_modules$/.test(name))
    .sort()
    .map((name) => join(folder, name))
}

/** A file, the `.sql` files of a folder, or those that a glob finds. */
export function findSqlFiles(start: string, path: string): string[] {
  const whole = resolve(start, path)
  const exists = statSync(whole, { throwIfNoEntry: false }) !== undefined
  if (exists ? !isFolder(whole) : !/[*?[{]/.test(path)) return [whole]
  const found = (exists ? entriesOf(whole) : matching(start, path)).filter(isSqlFile)
  if (found.length > 0) return found
  throw new SluiceError('LOAD_FAILED', `${path} has no .sql file`, {
    hint:
      exists && sqlFilesBelow(whole).length > 0
        ? `For those in its subfolders, write ${join(path, '**/*.sql')}.`
        : undefined,
  })
}

/** Those in the subfolders of a path. A link to a folder is not followed, since it may lead in a circle. */
export function sqlFilesBelow(path: string): string[] {
  const subfolders = isFolder(path) ? entriesOf(path).filter((entry) => lstatSync(entry).isDirectory()) : []
  return subfolders.flatMap((folder) => [...entriesOf(folder).filter(isSqlFile), ...sqlFilesBelow(folder)])
}

function matching(start: string, pattern: string): string[] {
  // Loaded here, since most pipelines have no glob.
  const { globSync }: typeof import('tinyglobby') = createRequire(import.meta.url)('tinyglobby')
  return globSync(pattern, { cwd: start, absolute: true, ignore: ['**/node_modules/**'] })
    .map((file) => resolve(file))
    .sort()
}
