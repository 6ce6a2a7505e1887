/** At most `most` characters, the ellipsis among them. No character is cut in two. */
export function shortened(text: string, most: number): string {
  const characters = [...text.slice(0, 2 * most + 1)]
  return characters.length > most ? `${characters.slice(0, most - 1).join('')}…` : text
}
