/** `*` and `?` stay within one segment. */
export function matchesGlob(path: string, pattern: string): boolean {
  const wildcard = (character: string): string => ({ '*': '[^/]*', '?': '[^/]' })[character] ?? `\\${character}`
  return new RegExp(`^${pattern.replace(/[*?.+^${}()|[\]\\]/g, wildcard)}$`).test(path)
}
