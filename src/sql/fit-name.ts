import { createHash } from 'node:crypto'
import { maxNameBytes } from '../definition/check-name.js'

export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex')
}

/** The name itself if PostgreSQL can hold it, else its start and a hash, so that different names stay different. */
export function fitName(name: string): string {
  if (Buffer.byteLength(name) <= maxNameBytes) return name
  const characters = [...name].slice(0, maxNameBytes)
  while (Buffer.byteLength(characters.join('')) > maxNameBytes - 9) characters.pop()
  return `${characters.join('')}_${digest(name).slice(0, 8)}`
}
