const sign = '[€£¥–—…“”‘’«»„°•·§©®±×µ¼½¾²³]'
/** Two or three signs, or a row of one. Four different ones are two characters of an East Asian script. */
const signs = new RegExp(String.raw`^(?:\u00a0*${sign}){0,3}\u00a0*$|^(${sign})\1+$`)
/** What the letters of Mac Roman, of DOS and of Central Europe come out as: capitals and signs inside a word. */
const insideWord = /[a-z][ŠŽŸŒ„‚]|[A-Z][ŠŽŸŒ„‚][a-z]|[A-Za-z][”“†‰‹›™˜¡¿][a-z]|[A-Za-z]³[a-z]{2}|[a-z]{3}[³¹]/
const unheardOf = /[\x81\x8d\x8f\x90\x9dƒˆ‡¤¦¨¬¯¸]|[¥£¢©§¶¼½¾¹][A-Za-z[\]^_`{}~@\\]/

/**
 * Whether bytes that were read as Windows-1252 can be text in that. There, letters beyond ASCII stand among others that
 * are not. The scripts of East Asia, and Cyrillic or Greek, come out as whole words of them, or as rare signs.
 */
export function looksWestern(text: string): boolean {
  let [odd, all] = [0, 0]
  for (const [word] of text.matchAll(/(?<![A-Za-z])[A-Za-z]*[^\0-\x7f](?:[^\0-\x7f]|[A-Za-z[\]^_`{}~@\\])*/g)) {
    const beyond = word.replace(/[\0-\x7f]/g, '')
    const letters = word.replace(/^[\u00a0“‘«„¿¡]|[\u00a0”’»“…]$|[\0-\x7f]/g, '')
    all += beyond.length
    if (
      unheardOf.test(word) ||
      insideWord.test(word) ||
      (letters.length > Math.max(1, 2 * (word.length - beyond.length)) && !signs.test(beyond))
    )
      odd += beyond.length
  }
  return odd * 3 <= all
}

const eastAsian = { shift_jis: 'Japanese', gbk: 'simplified Chinese', big5: 'traditional Chinese', 'euc-kr': 'Korean' }

/** Names only encodings in which the bytes are valid. */
export function encodingAdvice(bytes: Buffer | undefined): string {
  const text = bytes?.toString('latin1') ?? ''
  const [beyond, inWords] = [/[\x80-\xff]/g, /(?<=[a-z]{2})[\x80-\xff]|[\x80-\xff](?=[a-z]{2})/gi].map(
    (pattern) => text.match(pattern)?.length ?? 0,
  ) as [number, number]
  if (inWords * 2 > beyond)
    return "It may be encoding => 'windows-1250' for Central European, 'macintosh', 'cp850' for DOS, or another."
  const isValid = (name: string): boolean => {
    try {
      return new TextDecoder(name, { fatal: true }).decode(bytes, { stream: true }) !== undefined
    } catch {
      return false
    }
  }
  const possible = Object.entries(eastAsian).filter(([name]) => isValid(name))
  const named = [...possible, ['windows-1251', 'Cyrillic']].map(([name, script]) => `'${name}' for ${script}`)
  return `It may be encoding => ${named.join(', ')}, or another.`
}
