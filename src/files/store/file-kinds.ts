import { someOf } from '../../definition/plural.js'
import type { DataFile } from '../data-file.js'
import type { Format, ReadOptions } from '../read-options.js'

const formats = new Map<string, Format>(
  Object.entries({
    csv: 'csv',
    psv: 'csv',
    tsv: 'tsv',
    tab: 'tsv',
    json: 'json',
    jsonl: 'jsonl',
    ndjson: 'jsonl',
    parquet: 'parquet',
    pq: 'parquet',
    xlsx: 'xlsx',
    xlsm: 'xlsx',
  } as const),
)

const hidden = /(^|\/)(\.(?!\/)|_|~\$)[^/=]*(\/|$)/
const temporary =
  /(~|\.(tmp|temp|part|partial|filepart|crdownload|download|swp|crc|_copying_)|(^|\/)(#[^/]*#|thumbs\.db|desktop\.ini))$/i
const stray =
  /(^|\/)(read_?me|licen[cs]e|copying|change(log|s)|notes?|(md5|sha\d*|check)sums?)(\.(txt|rst))?$|\.(md|md5|sha\d*(sum)?|sig|asc|ok|done|ready|lock|pdf|docx?|rtf|html?|png|jpe?g|gif|ya?ml|ini|sh|py)$/i

export function extensionOf(path: string): string {
  return /\.([a-z\d]+)$/.exec(path.toLowerCase().replace(/\.(gz|zstd?)$/, ''))?.[1] ?? ''
}

/** Whether a path below the folder that is read is of no concern to anyone. `key=value` folders may start with an underscore. */
export function isUnseen(inner: string, glob: string): boolean {
  return temporary.test(inner) || (!glob.startsWith('_') && hidden.test(inner))
}

export interface Kind extends Pick<DataFile, 'format' | 'doubtful'> {
  readonly inner: string
}

/** Those of some files in a folder or an archive that are data, and the others. `glob` is undefined for one that was named. */
export function chooseData<T extends { readonly inner: string }>(
  found: readonly T[],
  glob: string | undefined,
  { format }: ReadOptions,
): { chosen: (T & Kind)[]; others: T[] } {
  const isKnown = ({ inner }: T): boolean => formats.has(extensionOf(inner)) || extensionOf(inner) === 'zip'
  const named = glob === undefined || /\.[a-z\d{},]+$/i.test(glob)
  const candidates = found.filter(
    (each) => glob === undefined || isKnown(each) || !stray.test(each.inner) || (named && !/\.txt$/i.test(glob)),
  )
  const known = candidates.filter(isKnown)
  const data = new Set(format || known.length === 0 ? candidates : known)
  const chosen = [...data].map((each) => {
    const byName = formats.get(extensionOf(each.inner))
    // JSON Lines is JSON and TSV is CSV, so the extension may say more than the option does.
    const refines = (format === 'json' && byName === 'jsonl') || (format === 'csv' && byName === 'tsv')
    const read = refines ? byName : (format ?? byName)
    return { ...each, format: read, doubtful: !named && (byName === undefined || byName !== read) }
  })
  return { chosen, others: found.filter((each) => !data.has(each)) }
}

export function passedOver(names: readonly string[]): string {
  return `passed over, as the name suggests no data: ${someOf(names)}. To read such a file, name it or its extension in the path`
}
