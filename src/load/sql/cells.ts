import { basename } from 'node:path'
import { errorAt, placeAt, type SourceText, type Span } from '../../sql/source-text.js'
import type { Findings } from './findings.js'

const separator = /^[ \t]*-- COMMAND -{5,}.*/gm
const firstLine = /^(?:\s*-- (?:Databricks notebook source|DBTITLE |MAGIC *$).*)*\s*?(-- MAGIC +%([\w-]+))/my
const inPython = /\b(?:dlt|dp|sdp|pipelines)\.(?:\w*(?:table|view|flow|sink)|apply_changes\w*)\b/
const inSql =
  /\bcreate\s+(?:or\s+\w+\s+)?(?:\w+\s+)?(?:streaming\s|live\s|materialized\s+view|flow\s+\S+\s+as\b)|\b(?:apply\s+changes|auto\s+cdc)\s+into\b/i

/** The cells of an exported notebook. Any other file is one cell. */
export function cellsOf({ text }: SourceText): Span[] {
  const starts = [...text.matchAll(separator)].map((found) => ({
    at: found.index,
    after: found.index + found[0].length,
  }))
  return [{ after: 0 }, ...starts].map(({ after }, number) => ({
    start: after,
    end: starts[number]?.at ?? text.length,
  }))
}

/** A cell in another language is exported as comments. Lakeflow passes over it too, but a dataset in it would be missed. */
export function noteOtherLanguage(source: SourceText, { start, end }: Span, { problems, notices }: Findings): void {
  const text = source.text.slice(start, end)
  firstLine.lastIndex = 0
  const [head = '', magic = '', language] = firstLine.exec(text) ?? []
  if (language === undefined || /^md(-|$)/.test(language)) return
  const at = start + head.length - magic.length
  const code = [...text.matchAll(/^\s*-- MAGIC (?!\s*(?:#|--))(.*)/gm)].map(([, line]) => line).join('\n')
  if (inPython.test(code) || inSql.test(code)) {
    const reason = `this %${language} cell defines a dataset, and only SQL cells are read`
    problems.push(errorAt(source, at, 'UNSUPPORTED', reason, 'Write the dataset in a SQL cell, or in TypeScript.'))
    return
  }
  const { file = '', line } = placeAt(source, at)
  notices.push(`${basename(file)}:${line}: the %${language} cell is skipped`)
}
