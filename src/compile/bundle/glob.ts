const REGEXP_SPECIAL = /[*?.+^${}()|[\]\\]/g

/** Tells whether a path matches a pattern. The wildcards `*` and `?` stay within one segment. */
export function matchesGlob(path: string, pattern: string): boolean {
  const source = pattern.replace(REGEXP_SPECIAL, translateSpecialCharacter)
  return new RegExp(`^${source}$`).test(path)
}

function translateSpecialCharacter(character: string): string {
  if (character === '*') return '[^/]*'
  if (character === '?') return '[^/]'
  return `\\${character}`
}
