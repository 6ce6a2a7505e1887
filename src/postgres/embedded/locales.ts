import { spawnSync } from 'node:child_process'

/** In these languages the upper case of i is not I. */
const turkic = /^(az|crh|ku|tr|tt)_/

/**
 * The locale options to try with initdb, best first. Each sorts by code point, and knows the case and the class of
 * letters beyond ASCII. Before 17 there is no builtin provider, so that knowledge comes from any UTF-8 locale of the C
 * library. ICU would not do: it sorts by language, and makes SS of ß.
 */
export function* localeOptions(major: number): Generator<string[]> {
  if (major >= 17) return yield ['--locale=C', '--locale-provider=builtin', '--builtin-locale=C.UTF-8']
  const optionsFor = (name: string): string[] => ['--locale=C', `--lc-ctype=${name}`]
  yield* ['C.UTF-8', 'en_US.UTF-8'].map(optionsFor)
  const names = spawnSync('locale', ['-a'], { encoding: 'utf8' }).stdout?.split('\n') ?? []
  yield* names.filter((name) => /utf-?8$/i.test(name) && !turkic.test(name)).map(optionsFor)
}
