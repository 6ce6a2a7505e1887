import { stat } from 'node:fs/promises'
import { basename, isAbsolute, relative, resolve, sep } from 'node:path'
import { messageOf } from '../definition/sluice-error.js'
import type { DataFile } from './data-file.js'
import type { Format, ReadOptions } from './read-options.js'
import { unreadable } from './record.js'

const formats: Readonly<Record<string, Format>> = {
  csv: 'csv',
  psv: 'csv',
  tsv: 'tsv',
  tab: 'tsv',
  json: 'json',
  jsonl: 'jsonl',
  ndjson: 'jsonl',
  parquet: 'parquet',
  pq: 'parquet',
}

const hidden = /^(\.|_|~\$)/
const temporary =
  /(~|\.(tmp|temp|part|partial|filepart|crdownload|download|swp|crc|_copying_)|^#.*#|^thumbs\.db|^desktop\.ini)$/i

/** The files of a path, a folder or a glob, in name order. */
export async function listFiles(
  pattern: string,
  folder: string,
  options: ReadOptions,
  onWarning: (message: string) => void,
): Promise<DataFile[]> {
  const { root, paths } = await find(pattern, folder)
  const known = paths.filter(formatOf)
  const chosen = options.format || known.length === 0 ? paths : known
  const files: DataFile[] = []
  const nameOf = (path: string): string => {
    const inner = relative(folder, path)
    return (isAbsolute(pattern) && inner.startsWith('..') ? path : inner).split(sep).join('/')
  }
  if (chosen.length < paths.length) {
    const others = paths.filter((path) => !formatOf(path)).map(nameOf)
    onWarning(
      `passed over, as the extension names no format: ${others.slice(0, 5).join(', ')}${others.length > 5 ? ', …' : ''}. To read them, give format => '…'`,
    )
  }
  for (const path of chosen.sort()) {
    const name = nameOf(path)
    const { size, mtime } = await stat(path).catch((error) =>
      Promise.reject(unreadable({ name }, undefined, messageOf(error))),
    )
    const partitions = relative(root, path).split(sep).slice(0, -1).flatMap(partitionOf)
    const byName = formatOf(path)
    // JSON Lines is JSON and TSV is CSV, so the extension may say more than the option does.
    const refines = (options.format === 'json' && byName === 'jsonl') || (options.format === 'csv' && byName === 'tsv')
    files.push({
      path,
      name,
      size,
      modifiedAt: mtime,
      format: refines ? byName : (options.format ?? byName),
      partitions,
    })
  }
  return files
}

async function find(pattern: string, folder: string): Promise<{ root: string; paths: string[] }> {
  const whole = resolve(folder, pattern)
  const found = await stat(whole).catch(() => undefined)
  if (found?.isFile()) return { root: resolve(whole, '..'), paths: [whole] }
  // Only the part from the first wildcard on is a pattern: the folders above it may have brackets in their names.
  const parts = pattern.split(sep === '/' ? '/' : /[\\/]/)
  let fixed = found ? parts.length : parts.findIndex((part) => /[*?[{]/.test(part))
  if (fixed < 0) return { root: whole, paths: [] }
  const rootAt = (count: number): string =>
    resolve(
      folder,
      parts
        .slice(0, count)
        .map((part) => `${part}/`)
        .join(''),
    )
  while (fixed < parts.length && (await stat(rootAt(fixed + 1)).catch(() => undefined))?.isDirectory()) fixed++
  const root = rootAt(fixed)
  const rest = parts.slice(fixed).join('/').replace(/[()]/g, '\\$&') || '**'
  const { glob } = await import('tinyglobby')
  const matches = await glob(rest, { cwd: root, caseSensitiveMatch: false })
  const wanted = (match: string): boolean =>
    !temporary.test(basename(match)) &&
    (rest.startsWith('_') || !match.split('/').some((part) => hidden.test(part) && !part.includes('=')))
  return { root, paths: matches.filter(wanted).map((match) => resolve(root, match)) }
}

function formatOf(path: string): Format | undefined {
  const extension = /\.([a-z]+)$/.exec(path.toLowerCase().replace(/\.gz$/, ''))?.[1] ?? ''
  return Object.hasOwn(formats, extension) ? formats[extension] : undefined
}

function partitionOf(folder: string): [string, string][] {
  const [, key, value] = /^([^=]+)=(.*)$/.exec(folder) ?? []
  if (key === undefined || value === undefined) return []
  const decoded = value.replace(/(%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
  return [[key, value === '__HIVE_DEFAULT_PARTITION__' ? '' : decoded]]
}
