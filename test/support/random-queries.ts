import fc from 'fast-check'
import { containsAll, references, rowCount, unique } from 'pg-sluice'

// Every relation here has the columns k and j (integers), v (numeric) and s (text), so that any two fit together. k always
// comes from a table's column. `keys` says whether j does too, and so can be joined or grouped on.

const oneOf = (...values) => fc.noBias(fc.constantFrom(...values))
const item = ({ text, table }, alias) => `${table ?? `(${text})`} as ${alias}`
const keyOf = (relation, wanted) => (relation.keys ? wanted : 'k')

const tableOf = (name, keys = true) => ({ table: name, text: `select * from ${name}`, keys })

const filtered = (inner) =>
  fc
    .tuple(
      inner,
      oneOf('true', 'v > 0', `s <> 'b' or j is null`, 'k % 3 <> 1'),
      oneOf('k', 'k + 1', 'coalesce(k, 0)'),
      oneOf('v', 'v * 2', 'v + j'),
    )
    .map(([x, where, k, v]) => ({
      ...x,
      table: undefined,
      text: `select ${k} as k, j, ${v} as v, upper(s) as s from ${item(x, 'x')} where ${where}`,
    }))

const joined = (inner) =>
  fc
    .tuple(
      inner,
      inner,
      oneOf('join', 'left join', 'right join', 'full join', ','),
      oneOf('k', 'j'),
      oneOf('k', 'j'),
      oneOf('', ' and y.v > 1', ' and x.s <> y.s'),
      oneOf('x.k', 'y.k', 'coalesce(x.k, y.k)'),
      oneOf('x', 'y'),
    )
    .map(([x, y, kind, a, b, more, k, side]) => ({
      text: `select ${k} as k, ${side}.j, coalesce(x.v, 0) + y.v as v, x.s from ${item(x, 'x')} ${kind} ${item(y, 'y')} ${kind === ',' ? 'where' : 'on'} x.${keyOf(x, a)} = y.${keyOf(y, b)}${more}`,
      keys: { x, y }[side].keys,
      tied: x.tied || y.tied,
    }))

const tested = (inner) =>
  fc
    .tuple(inner, inner, oneOf('exists', 'not exists', 'in', 'not in'), oneOf('k', 'j'), oneOf('k', 'j'))
    .map(([x, y, kind, a, b]) => {
      const [own, other] = [`x.${keyOf(x, a)}`, `y.${keyOf(y, b)}`]
      const condition = kind.endsWith('in')
        ? `${own} ${kind} (select ${other} from ${item(y, 'y')} where y.v > 2)`
        : `${kind} (select from ${item(y, 'y')} where ${other} = ${own} and y.v > 2)`
      return { text: `select x.* from ${item(x, 'x')} where ${condition}`, keys: x.keys, tied: x.tied || y.tied }
    })

const grouped = (inner) =>
  fc
    .tuple(
      inner,
      oneOf('k', 'j'),
      oneOf('count(*)', 'count(v)', 'sum(j)', 'count(distinct s)'),
      oneOf('sum(v)', 'avg(v)', 'max(v)::numeric(12, 3)', 'sum(v) filter (where j > 2)'),
      oneOf('min(s)', `'all'::text`, `string_agg(s, '' order by s)`),
      oneOf('', ' having count(*) > 1'),
    )
    .map(([x, by, j, v, s, having]) => ({
      text: `select ${keyOf(x, by)} as k, (${j})::int as j, ${v} as v, ${s} as s from ${item(x, 'x')} group by 1${having}`,
      keys: false,
      tied: true,
    }))

const distinct = (inner) =>
  fc.tuple(inner, oneOf('', 'k', 'j')).map(([x, by]) => ({
    text: by
      ? `select distinct on (${keyOf(x, by)}) * from ${item(x, 'x')} order by ${keyOf(x, by)}, v desc, k, j, s, v::text`
      : `select distinct k, j, round(v, 1) as v, s from ${item(x, 'x')}`,
    keys: x.keys,
    tied: true,
  }))

const windowed = (inner) =>
  fc.tuple(inner, oneOf('k', 'j'), oneOf('sum(v)', 'rank()', 'row_number()', 'lag(v)')).map(([x, by, call]) => ({
    text: `select k, j, (${call} over (partition by ${keyOf(x, by)} order by k, j, s, v::text))::numeric as v, s from ${item(x, 'x')}`,
    keys: x.keys,
    tied: true,
  }))

const united = (inner) =>
  fc.tuple(inner, inner, fc.boolean()).map(([x, y, asCte]) => ({
    text: asCte
      ? `with one as (${x.text}), two as (${y.text}) select * from one union all select * from two`
      : `(${x.text}) union all (${y.text})`,
    keys: x.keys && y.keys,
    tied: x.tied || y.tied,
  }))

function relations(tables, depth) {
  const leaf = oneOf(...tables.map((name) => tableOf(name, !name.startsWith('m'))))
  if (depth === 0) return leaf
  const inner = fc.oneof(leaf, relations(tables, depth - 1))
  return fc.oneof(
    ...[filtered, joined, joined, tested, grouped, distinct, windowed, united].map((shape) => shape(inner)),
  )
}

/** A query of the tables, at most three deep. One in six ends in an aggregate without GROUP BY. */
export function queries(tables) {
  return fc
    .tuple(relations(tables, 3), fc.nat(5))
    .map(([x, roll]) =>
      roll === 0 && !x.tied && !/not in|full join|right join|coalesce\(x.k/.test(x.text)
        ? `select count(*)::int as k, count(j)::int as j, sum(v) as v, avg(j)::text as s from (${x.text}) as x`
        : x.text,
    )
}

const rowRules = {
  positive: 'v > 0',
  has_j: 'j is not null',
  not_c: `lower(s) <> 'c'`,
  one_k: unique('k'),
  known_k: references('k', 'a', 'k'),
  listed_k: 'k in (select j from c where v > 0)',
}

/** Options with rules of all four actions. Those that fail bear more rows than these tables have, unless all break them. */
export const ruleSets = fc
  .record({
    actions: fc.array(oneOf(undefined, undefined, 'expect', 'expectOrDrop', 'expectOrQuarantine', 'expectOrFail'), {
      minLength: 6,
      maxLength: 6,
    }),
    check: oneOf(undefined, undefined, rowCount({ min: 30 }), containsAll('k', 'a')),
    samples: oneOf(100, 100, 0),
    checkColumns: oneOf(false, false, true),
  })
  .map(({ actions, check, ...options }) => {
    for (const [at, [name, rule]] of Object.entries(rowRules).entries()) {
      const action = actions[at]
      if (action)
        options[action] = {
          ...options[action],
          [name]: action === 'expectOrFail' ? { check: rule, failAbove: '100%' } : rule,
        }
    }
    return check ? { ...options, expect: { ...options.expect, whole: check } } : options
  })

/** `a` has a primary key, `b` has duplicates and NULL keys, and `c` is partitioned. */
export const tables = `
  create table a (k int primary key, j int, v numeric, s text);
  create table b (like a); alter table b alter k drop not null;
  create table c (like b) partition by list (s);
  create table c1 partition of c for values in ('a'); create table c2 partition of c default;
  insert into a select n, nullif(n % 7, 6), round((n % 9 - 2) * 0.75, n % 3), chr(97 + n % 3) from generate_series(1, 20) as n;
  insert into b select nullif(n % 17, 0), nullif(n * 3 % 11, 4), nullif(n % 6, 1), chr(97 + n % 4) from generate_series(1, 24) as n;
  insert into b select * from b where k = 3;
  insert into c select nullif(n * 2 % 23, 1), n % 13, n % 5 * 1.5, nullif(chr(97 + n % 4), 'd') from generate_series(1, 20) as n`

const [key, number] = [
  oneOf('null', ...Array.from({ length: 24 }, (_, at) => at)),
  oneOf('null', -1, 0, '1.5', '2.250', 3, 7),
]
const text = oneOf('null', `'a'`, `'b'`, `'c'`)
const some = fc.nat(23).map((k) => `k ${k === 0 ? 'is null' : `= ${k}`}`)

/** One statement that changes a few rows. */
export const writes = fc
  .tuple(oneOf('a', 'b', 'c'), fc.nat(6), key, key, number, text, some)
  .map(([table, kind, k, j, v, s, where]) => {
    if (kind <= 1)
      return `insert into ${table} values (${table === 'a' ? `coalesce(${k}, 0)` : k}, ${j}, ${v}, ${s}) on conflict do nothing`
    if (kind === 2) return `delete from ${table === 'c' && k % 2 ? 'c2' : table} where ${where}`
    if (kind === 3) return `update ${table} set v = ${v} where ${where}`
    if (kind === 4) return `update ${table} set j = ${j}, s = ${s} where ${where}`
    if (kind === 5 && table !== 'a') return `update ${table} set k = ${k} where ${where}`
    return `delete from ${table} where (tableoid, ctid) = (select tableoid, ctid from ${table} where ${where} limit 1)`
  })
