import { readdirSync, readFileSync } from 'node:fs'

const folder = new URL('../fixtures/spark/', import.meta.url)

/** Numbers become `{ number: digits }`, so that none loses a digit. */
export function parseExactly(text) {
  const marked = text.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (piece) =>
    piece[0] === '"' ? piece : `{"#":"${piece}"}`,
  )
  return JSON.parse(marked)
}

function written(value) {
  return JSON.stringify(value).replace(/\{"#":"([^"]*)"\}/g, '$1')
}

export const answerFiles = readdirSync(folder).filter((name) => name.endsWith('.jsonl'))

export function casesOf(file) {
  return readFileSync(new URL(file, folder), 'utf8')
    .trim()
    .split('\n')
    .map(parseExactly)
    .map(({ input, ...others }) => ({ ...others, input: input?.map(written).join('\n') }))
}

function sameNumber(want, got) {
  const whole = (text) => text.replace(/\.0*$/, '')
  if (/^-?\d+$/.test(want)) return whole(got) === want || (/e/i.test(got) && Number(got) === Number(want))
  return Math.abs(Number(want) - Number(got)) <= 1e-12 * Math.abs(Number(want))
}

function same(want, got) {
  if (want === null || got === null || got === undefined) return want === got
  if (want['#']) return got['#'] !== undefined && sameNumber(want['#'], got['#'])
  if (typeof want !== 'object') return want === got
  const moment = Object.keys(want).length === 1 && (want.timestamp ?? want.date)
  if (typeof moment === 'string' && typeof got === 'string') {
    const bare = (text) =>
      text
        .replace(/(Z|\+00:00)$/, '')
        .replace(/(\.\d*?)0+$/, '$1')
        .replace(/\.$/, '')
    return bare(moment) === bare(got)
  }
  return (
    typeof got === 'object' &&
    Array.isArray(want) === Array.isArray(got) &&
    Object.keys(want).length === Object.keys(got).length &&
    Object.entries(want).every(([key, inner]) => same(inner, got[key]))
  )
}

/** Rows may come in any order. `got` is the rows' values, or the SQLSTATE of an error. */
function fits(want, got) {
  if (!Array.isArray(got)) return want.error === true && /^(22|P0)/.test(got.state)
  const left = [...got]
  return (
    Array.isArray(want) &&
    want.length === got.length &&
    want.every((value) => {
      const at = left.findIndex((each) => same(value, each))
      return at >= 0 && left.splice(at, 1)
    })
  )
}

/** Nothing where the answer is Spark's, with ANSI mode on or off; else a line that says how it differs. */
export function difference({ query, want, want_non_ansi: otherwise }, got) {
  if (fits(want, got) || (otherwise && fits(otherwise, got))) return []
  return [
    `${query}\n    Spark: ${written(want)}${otherwise ? ` or ${written(otherwise)}` : ''}\n    here:  ${written(got)}`,
  ]
}
