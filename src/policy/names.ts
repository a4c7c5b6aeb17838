const NOT_ASCII = /[^\0-\x7f]/

/** Lower case as Rego's `lower` has it: one character at a time, with no regard for its neighbours. */
export function lowerCase(text: string): string {
  if (!NOT_ASCII.test(text)) return text.toLowerCase()
  return Array.from(text, (character) => (character === 'İ' ? 'i' : character.toLowerCase())).join('')
}

/** Action names ignore letter case, and `-` equals `_`. */
export function actionKey(name: string): string {
  return lowerCase(name).replaceAll('-', '_')
}

/** A leading slash, which Keycloak puts on group paths, is not part of the name. */
export function groupName(name: string): string {
  return name.startsWith('/') ? name.slice(1) : name
}

/** Whether an action key, in which `*` is any run of characters, covers another. */
export function actionCovers(pattern: string, key: string): boolean {
  const [first = '', ...rest] = pattern.split('*')
  const last = rest.pop()
  if (last === undefined) return pattern === key
  if (!key.startsWith(first)) return false
  let position = first.length
  for (const piece of rest) {
    position = key.indexOf(piece, position)
    if (position === -1) return false
    position += piece.length
  }
  return key.length - position >= last.length && key.endsWith(last)
}
