const NOT_ASCII = /[^\0-\x7f]/

/** Converts to lower case as Rego's `lower` does: one character at a time, with no regard for its neighbours. */
export function toLowerCase(text: string): string {
  if (!NOT_ASCII.test(text)) return text.toLowerCase()
  return Array.from(text, toLowerCharacter).join('')
}

function toLowerCharacter(character: string): string {
  // JavaScript turns `İ` into an `i` and a combining dot, where Rego gives a plain `i`.
  return character === 'İ' ? 'i' : character.toLowerCase()
}

/** Gives the form in which action names are compared: letter case is ignored, and `-` equals `_`. */
export function toActionKey(name: string): string {
  return toLowerCase(name).replaceAll('-', '_')
}

/** Removes the leading slash that Keycloak puts on group paths, which is not part of a group's name. */
export function toGroupName(name: string): string {
  return name.startsWith('/') ? name.slice(1) : name
}

/** Tells whether the action key `pattern`, in which `*` is any run of characters, matches `key`. */
export function actionCovers(pattern: string, key: string): boolean {
  const [prefix = '', ...infixes] = pattern.split('*')
  const suffix = infixes.pop()
  if (suffix === undefined) return pattern === key
  if (!key.startsWith(prefix)) return false

  let matchedLength = prefix.length
  for (const infix of infixes) {
    const start = key.indexOf(infix, matchedLength)
    if (start === -1) return false
    matchedLength = start + infix.length
  }
  const hasRoomForSuffix = key.length - matchedLength >= suffix.length
  return hasRoomForSuffix && key.endsWith(suffix)
}
