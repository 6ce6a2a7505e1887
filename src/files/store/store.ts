import type { Content, DataFile } from '../data-file.js'

/** A place that holds files. Each kind is a file here, and a line in `list-files.ts`. */
export interface Store extends Content {
  /** All that a path, a folder or a glob matches. */
  find(pattern: string): Promise<Found>
  /** The names in a folder, given as in `Found.root`; none where it cannot be read. */
  namesIn(folder: string): Promise<string[]>
}

export interface Found {
  /** The folder above the first wildcard, ending in a slash. */
  readonly root: string
  /** The rest of the pattern. Undefined where one file was named. */
  readonly glob?: string
  readonly entries: readonly Entry[]
}

export interface Entry extends Pick<DataFile, 'path' | 'name' | 'size' | 'modifiedAt' | 'tag'> {
  /** Its path below the root, with slashes. */
  readonly inner: string
}

export const hasWildcard = (text: string): boolean => /[*?[{]/.test(text)

/** Round brackets are common in names, and mean nothing in a path. */
export const asGlob = (parts: readonly string[]): string => parts.join('/').replace(/[()]/g, '\\$&') || '**'
