/** A line of CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front; numbers stay as they are. */
export function csvLine(values: readonly (string | null)[], isNumber: readonly boolean[] = []): string {
  const fields = values.map((value, at) => {
    if (value === null) return ''
    const text =
      !isNumber[at] && /^(\s*[-+=@]|[\t\r])/.test(value) && !/^-\d+(\.\d+)?$/.test(value) ? `'${value}` : value
    return text === '' || /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
  })
  return fields.join(',')
}
