// Column types with awkward values, and the schema migrations that Prisma, Rails and Django emit.

const builtIn = {
  smallint: ['0', '-32768'],
  integer: ['7', '2147483647'],
  bigint: ['-1', '9007199254740993'],
  numeric: ['1.50', 'NaN', '1e-20'],
  'numeric(6,2)': ['1.5', '-9999.99'],
  real: ['0.1', '-0', 'Infinity'],
  float8: ['0.30000000000000004', '5e-324'],
  money: ['12.34', '-1000'],
  boolean: ['true', 'false'],
  text: ['', ' a,"b"\\ (c)\n', 'NULL', '12'],
  'varchar(8)': ['é', 'ab  '],
  'char(3)': ['a', ''],
  '"char"': ['x'],
  name: ['Name'],
  bytea: ['\\x00ff', ''],
  date: ['2026-03-04', 'infinity', '0044-03-15 BC'],
  'timestamp(3)': ['2026-03-29 02:30:00.123'],
  timestamptz: ['2026-10-25 02:30:00.000001+02', '-infinity'],
  time: ['24:00:00'],
  timetz: ['12:00:00+05:45'],
  interval: ['-1 mon +2 days -03:00:00.5'],
  uuid: ['01900000-0000-7000-8000-00000000000f'],
  json: ['{"a": "\\u0000",  "a": 1}', 'null'],
  jsonb: ['{"b": [1.0, null]}', '"x"'],
  jsonpath: ['$.a[*] ? (@ > 1)'],
  xml: ['<a b="c">d</a> e'],
  inet: ['10.0.0.1/8', '::1'],
  cidr: ['10.0.0.0/8'],
  macaddr: ['08:00:2b:01:02:03'],
  'bit(3)': ['101'],
  varbit: ['', '1001'],
  point: ['(0.1,-2)'],
  box: ['(1,1),(0,0)'],
  path: ['[(0,0),(1,1)]'],
  circle: ['<(0,0),1.5>'],
  tsvector: [`a:1 'b c':2A`],
  tsquery: ['a & !b'],
  int4range: ['[1,5)', 'empty'],
  tstzrange: ['["2026-01-01 00:00+01",)'],
  nummultirange: ['{[1.0,2),[3,4]}'],
  pg_lsn: ['16/B374D848'],
  oid: ['4294967295'],
  regclass: ['pg_class'],
  'integer[]': ['{}', '[0:1]={1,NULL}', '{{1},{2}}'],
  'text[]': ['{"",NULL,"NULL","a,b"}'],
  'box[]': ['{(1,1),(0,0);(2,2),(1,1)}'],
  'varchar(8)[]': ['{a}'],
}

/** The user's types live in the schema `s`. */
export const userTypes = (s) => `create type ${s}.mood as enum ('low', 'high');
  create domain ${s}.whole as integer; create domain ${s}.positive as ${s}.whole check (value > 0);
  create domain ${s}.word as varchar(8) collate "C"; create type ${s}.pair as (a integer, b text);
  create function ${s}.unstable(anyelement) returns anyelement volatile language plpgsql as 'begin return $1; end'`

const own = { positive: ['5'], 'positive[]': ['{1,2}'], word: ['w'], pair: ['(1,"x y")', '(,)'] }

// Those that migrations have more to do with come up more often.
const common = ['mood', 'mood[]', 'integer', 'varchar(8)', 'numeric(6,2)', 'text', 'timestamp(3)']
export const types = [...Object.keys(builtIn), ...Object.keys(own), ...common, ...common, ...common]

export const pick = (list, n) => list[n % list.length]
export const quoted = (text) => (text === null ? 'null' : `'${text.replaceAll("'", "''")}'`)

export function typeName({ schema }, type) {
  return type.startsWith('mood') || type in own ? `${schema}.${type}` : type
}

export function valueFor({ labels }, type, n) {
  if (type.startsWith('mood')) return type === 'mood' ? pick(labels, n) : `{${pick(labels, n)},NULL}`
  return pick(builtIn[type] ?? own[type], n)
}

/** For each type: what it may become, with which USING, and whether a stream has to take that in its stride. */
const retypings = {
  smallint: [['integer', '', true]],
  integer: [
    ['bigint', '', true],
    ['numeric', '', true],
    ['text', ''],
    ['bigint', '%::bigint', true],
    ['boolean', '%::boolean'],
  ],
  bigint: [['numeric', '', true]],
  'numeric(6,2)': [
    ['numeric', '', true],
    ['integer', '% * 100'],
    ['float8', ''],
  ],
  real: [['float8', '', true]],
  boolean: [
    ['text', ''],
    ['integer', '%::integer'],
  ],
  'varchar(8)': [
    ['text', '', true],
    ['char(3)', 'left(%, 3)'],
  ],
  'varchar(8)[]': [
    ['text[]', '', true],
    ['text', '%::text'],
  ],
  text: [
    ['varchar(8)', '%::varchar(8)'],
    ['jsonb', 'to_jsonb(%)'],
  ],
  date: [['timestamp(3)', '', true]],
  'timestamp(3)': [
    ['timestamptz', `% at time zone 'Asia/Tokyo'`],
    ['date', ''],
  ],
  jsonb: [['json', '']],
  uuid: [['text', '']],
  mood: [['text', '']],
  positive: [
    ['integer', '', true],
    ['bigint', '', true],
  ],
  word: [['text', '', true]],
}

const onColumn = (change) => (table, a, b) => {
  const column = pick(table.columns, a)
  return column && change(table, column, b)
}

function addColumn(clause, gentle) {
  return (table, a, b) => {
    const [name, type] = [`c${table.counter++}`, pick(types, a)]
    const value = `${quoted(valueFor(table, type, b))}::${typeName(table, type)}`
    table.columns.push({ name, type, key: name })
    return {
      gentle,
      each: `add ${name} ${typeName(table, type)} ${clause(value, table.schema)}`,
      after: `alter ${name} drop default`,
    }
  }
}

/**
 * Each changes the model of a table, and gives what makes the same change in the database: `each` and `after` are
 * clauses of ALTER TABLE, and `first` is a statement. After `gentle` ones alone, an update may not be refused.
 */
export const migrations = {
  addNullable: addColumn(() => '', true),
  addWithDefault: addColumn((value) => `default ${value}`, true),
  addWithVolatileDefault: addColumn((value, schema) => `default ${schema}.unstable(${value})`, false),
  drop: onColumn((table, column) => {
    table.columns.splice(table.columns.indexOf(column), 1)
    return { gentle: true, each: `drop ${column.name}` }
  }),
  dropAndAdd: onColumn((table, column, n) => {
    Object.assign(column, { type: pick(types, n), key: `again${table.counter++}` })
    return { each: `drop ${column.name}, add ${column.name} ${typeName(table, column.type)}` }
  }),
  rename: onColumn((table, column) => {
    const before = column.name
    column.name = `c${table.counter++}`
    return { gentle: true, each: `rename ${before} to ${column.name}` }
  }),
  retype(table, a, b) {
    const column = pick(
      table.columns.filter(({ type }) => type in retypings),
      a,
    )
    if (!column) return undefined
    const [type, using, gentle] = pick(retypings[column.type], b)
    column.type = type
    return {
      gentle,
      rewrites: true,
      each: `alter ${column.name} type ${type}${using && ` using ${using.replace('%', column.name)}`}`,
    }
  },
  addLabel(table) {
    table.labels.push(`l${table.counter++}`)
    return { gentle: true, first: `alter type ${table.schema}.mood add value '${table.labels.at(-1)}'` }
  },
  renameLabel(table, a) {
    const [at, label] = [a % table.labels.length, `l${table.counter++}`]
    const [before] = table.labels.splice(at, 1, label)
    return { first: `alter type ${table.schema}.mood rename value '${before}' to '${label}'` }
  },
  remakeEnum(table) {
    const { schema, labels, columns } = table
    labels.reverse().push(`l${table.counter++}`)
    const retyped = columns.filter(({ type }) => type.startsWith('mood'))
    return {
      first: `alter type ${schema}.mood rename to mood_${table.counter++}; create type ${schema}.mood as enum (${labels.map(quoted)})`,
      each: retyped
        .map(({ name, type }) => `alter ${name} type ${schema}.${type} using ${name}::text::${schema}.${type}`)
        .join(),
    }
  },
  renameTable(table) {
    const before = table.name
    table.name = `src${table.counter++}`
    return { gentle: true, first: `alter table ${table.schema}.${before} rename to ${table.name}` }
  },
  addPartition(table) {
    if (!table.partitioned) return undefined
    const k = ++table.partitions
    return {
      gentle: true,
      first: `create table ${table.schema}.part${k} partition of ${table.schema}.${table.name} for values in (${k})`,
      rewrites: true,
    }
  },
}
