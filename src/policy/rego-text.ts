const STRING_OR_COMMENT = /"(?:[^"\\\n]|\\.)*"|`[^`]*`|#.*/g

/** Rego with the insides of its strings, and its comments, turned into spaces. Every offset stays the same. */
export function blankLiterals(rego: string): string {
  return rego.replace(STRING_OR_COMMENT, (literal) => literal.replace(/[^\n]/g, ' '))
}
