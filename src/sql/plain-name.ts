import { fitName } from './fit-name.js'

/** `Order Date` becomes `order_date`. Empty where nothing usable is left. */
export function plainName(heading: string): string {
  const words =
    heading
      .normalize('NFC')
      .toLowerCase()
      .match(/[\p{L}\p{M}\p{N}_]+/gu) ?? []
  return fitName(words.join('_').replace(/^(?=\d)/, '_'))
}
