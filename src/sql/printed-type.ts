const name = `(?:[a-z_][a-z0-9_$]*|"(?:[^"]|"")+")`
// An extension prints its own modifiers, as in geometry(Point,4326).
const modifiers = String.raw`(?:\(-?\w+(?:, ?-?\w+)*\))?`
const unit = '(?:year|month|day|hour|minute|second)'
const spellings = [
  String.raw`(?:${name}\.)?${name}${modifiers}`,
  'double precision',
  `(?:character|bit) varying${modifiers}`,
  `time(?:stamp)?${modifiers} with(?:out)? time zone`,
  `interval ${unit}(?: to ${unit})?${modifiers}`,
]
const printed = new RegExp(String.raw`^(?:${spellings.join('|')})(?:\[\])?$`)

/** Whether text is a type's name as `format_type` prints one, and nothing more. */
export function isPrintedType(text: string): boolean {
  return printed.test(text)
}
