import { isAbsolute, relative } from 'node:path'
import type { Place, SluiceError } from '../../definition/sluice-error.js'
import { errColors, inert, inertLines } from './terminal.js'

const excerptWidth = 100

export function errorText(error: SluiceError): string {
  return [error, ...error.others].map(one).join('\n\n')
}

export function errorJson(error: SluiceError): { code: string; message: string; file?: string; line?: number } {
  const { code, message, place } = error
  return { code, message, file: place.file && shortPath(place.file), line: place.line }
}

export function shortPath(file: string): string {
  const near = isAbsolute(file) ? relative(process.cwd(), file) : file
  return near.startsWith('../..') ? file : near
}

function one({ code, reason, place, hint }: SluiceError): string {
  const where = place.file && `${shortPath(place.file)}${place.line ? `:${place.line}` : ''}`
  const heading = [
    errColors.red(`error ${code}`),
    ...[where, place.subject].flatMap((part) => (part ? inert(part) : [])),
  ].join('  ')
  const body = [
    place.excerpt ? pointAt(place.excerpt, reason) : inertLines(reason),
    ...(hint ? [inertLines(hint)] : []),
  ]
  return `${heading}\n${body.join('\n').replace(/^/gm, '  ')}`
}

function pointAt({ text, column }: NonNullable<Place['excerpt']>, reason: string): string {
  const from = column > excerptWidth ? column - excerptWidth / 2 : Math.min(column, text.search(/\S|$/))
  const shown = (part: string): string => inert(part.replaceAll('\t', ' '))
  const before = shown(text.slice(from, column))
  const indent = ' '.repeat(
    [...before].length +
      (before.match(/[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/gu)?.length ?? 0),
  )
  return `${before}${shown(text.slice(column, column + excerptWidth))}\n${indent}${errColors.red('^')} ${inertLines(reason)}`
}
