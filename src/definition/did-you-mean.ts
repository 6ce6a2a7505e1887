import { distance } from 'fastest-levenshtein'

/** ` Did you mean "x"?` for the nearest known name, or nothing when none is near. */
export function didYouMean(name: string, known: Iterable<string>): string {
  let nearest: string | undefined
  let least = Math.max(2, Math.floor(name.length / 3)) + 1
  for (const candidate of known) {
    const edits = distance(name.toLowerCase(), candidate.toLowerCase())
    if (edits < least && edits < name.length) [nearest, least] = [candidate, edits]
  }
  return nearest === undefined ? '' : ` Did you mean "${nearest}"?`
}

/** A dataset in another schema is the nearest of all to its bare name. */
export function didYouMeanDataset(name: string, known: readonly string[]): string {
  const elsewhere = known.filter((each) => each.endsWith(`.${name}`)).map((each) => `"${each}"`)
  return elsewhere.length > 0 ? ` Did you mean ${elsewhere.join(' or ')}?` : didYouMean(name, known)
}
