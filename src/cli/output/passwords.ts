/** An error may repeat a misplaced argument, and that may be a connection string. */
export function withoutPasswords(text: string): string {
  const given = process.argv.flatMap((word) => word.match(/password\s*=\s*('(\\.|[^\\'])*'?|(\\.|\S)+)/gi) ?? [])
  // As a path, a URL loses one of its slashes.
  return given
    .reduce((rest, pair) => rest.replaceAll(pair, 'password=***'), text)
    .replace(/((?::\/\/|postgres(?:ql)?:\/)[^:/\s]*:)\S*@/g, '$1***@')
}
