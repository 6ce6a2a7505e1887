const checksum = /^\\?[\da-f]{32,128}( [ *].+)?$|^(MD5|SHA\d+) ?\(.+\) ?= ?[\da-f]+$/i
const sentence = /\p{L}+( [\p{L}\p{N}'’-]+,?){2,}[.:!?]( |$)|\p{L}+( [\p{L}'’-]+,?){5,}/u

/** Whether a short text is notes or a list of checksums, and no table. */
export function isProse(text: string): boolean {
  const lines = text.split(/[\r\n]+/).filter((line) => line.trim() !== '')
  if (lines.length === 0 || lines.length > 200) return false
  if (checksum.test(lines[0] ?? '') && lines.every((line) => checksum.test(line))) return true
  const isTable = [...',;\t|^'].some((separator) => {
    const split = lines.filter((line) =>
      line.replaceAll(`${separator} `, separator === ',' ? '' : separator).includes(separator),
    )
    return split.length * 2 >= lines.length
  })
  return !isTable && lines.filter((line) => sentence.test(line)).length * 4 >= lines.length
}
