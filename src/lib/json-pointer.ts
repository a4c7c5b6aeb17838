/** Splits a JSON Pointer, such as `/paths/~1orders`, into its keys. */
export function parsePointer(pointer: string): string[] {
  return pointer.split('/').slice(1).map(unescapePointerKey)
}

export function unescapePointerKey(key: string): string {
  return key.replaceAll('~1', '/').replaceAll('~0', '~')
}
