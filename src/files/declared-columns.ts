import { plainName } from '../sql/plain-name.js'

export interface DeclaredColumn {
  readonly name: string
  /** A PostgreSQL type, with its modifiers. */
  readonly type: string
  /** Of one that is `jsonb`: Spark's type, as it was written. */
  readonly nested?: string
}

const spellings: readonly (readonly [RegExp, string])[] = [
  [/^(string|text|varchar|character varying)$/, 'text'],
  [/^(?:varchar|char|character varying)\((\d+)\)$/, 'varchar($1)'],
  [/^(bool|boolean)$/, 'boolean'],
  [/^(tinyint|byte|smallint|short|int2)$/, 'smallint'],
  [/^(int|integer|int4)$/, 'integer'],
  [/^(bigint|long|int8)$/, 'bigint'],
  [/^(decimal|numeric|dec)$/, 'numeric'],
  [/^(?:decimal|numeric|dec)\((\d+)\)$/, 'numeric($1,0)'],
  [/^(?:decimal|numeric|dec)\((\d+),(\d+)\)$/, 'numeric($1,$2)'],
  [/^(real|float4)$/, 'real'],
  [/^(float|double|double precision|float8)$/, 'double precision'],
  [/^(date|time|uuid)$/, '$1'],
  [/^(timestamp|timestamp_ntz|timestamp without time zone)$/, 'timestamp'],
  [/^(timestamptz|timestamp_ltz|timestamp with time zone)$/, 'timestamptz'],
  [/^(binary|bytea)$/, 'bytea'],
  [/^(jsonb?|variant|(struct|array|map)<.*>)$/s, 'jsonb'],
]

/** What may follow a type. Spark does not hold files to NOT NULL either. */
const remarks = /(\snot\s+null)?(\scomment\s+('[^']*'|"[^"]*"))?$/i

/** Reads `id bigint, price decimal(10, 2)`, with PostgreSQL's or Spark's type names. Throws an Error that says why not. */
export function parseDeclaredColumns(list: string): DeclaredColumn[] {
  const columns = splitAtTopLevel(list).map((entry) => {
    const [, name = '', rest = ''] = /^\s*(`[^`]+`|"[^"]+"|[^\s:]+)[\s:]+(\S.*)$/s.exec(entry) ?? []
    if (!plainName(name)) throw new Error(`"${entry.trim()}" is not a column name and a type`)
    const written = rest.trim().replace(remarks, '').trim()
    const spelled = written
      .toLowerCase()
      .replace(/\s+/g, ' ')
      .replace(/ ?([(),<]) ?/g, '$1')
    const [pattern, type = ''] = spellings.find(([candidate]) => candidate.test(spelled)) ?? []
    if (!pattern)
      throw new Error(`files cannot be read as "${written}"; read the column as text and cast it in the query`)
    const nested = type === 'jsonb' ? (written.includes('<') ? written : 'variant') : undefined
    return { name: plainName(name), type: spelled.replace(pattern, type), nested }
  })
  const repeated = columns.find(({ name }, at) => columns.findIndex((other) => other.name === name) !== at)
  if (repeated) throw new Error(`"${repeated.name}" is there twice`)
  return columns.filter(({ name }) => name !== '_rescued_data')
}

function splitAtTopLevel(list: string): string[] {
  const entries = ['']
  let depth = 0
  for (const [piece] of list.matchAll(/`[^`]*`|"[^"]*"|(?<=comment\s)'[^']*'|[\s\S]/gi)) {
    if (piece === '(' || piece === '<') depth++
    if (piece === ')' || piece === '>') depth--
    if (piece === ',' && depth === 0) entries.push('')
    else entries[entries.length - 1] += piece
  }
  return entries
}
