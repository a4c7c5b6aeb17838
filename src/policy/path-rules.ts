/** A backend may take a backslash for a slash, `;` for the start of path parameters, and NUL for the path's end. */
const FORBIDDEN_CHARACTER = /[\\;\0]/
const ASCII_ESCAPE = /%[0-7][0-9a-f]/gi
/** Matches a segment that every backend reads the same way. */
const PLAIN_SEGMENT = /^[a-z0-9_.-]*$/
const COMBINING_DOT_ABOVE = '\u0307'
const MAX_DECODING_PASSES = 4

/**
 * Decodes one path segment, once. Gives nothing for a segment that a backend might read as something else.
 * The result holds a `/` where the segment had `%2F`; whether that is allowed is up to the route.
 */
export function decodeSegment(raw: string): string | undefined {
  if (!raw.includes('%')) return isHarmless(raw) ? raw : undefined
  let decoded: string
  try {
    decoded = decodeURIComponent(raw)
  } catch {
    return undefined
  }
  return isHarmlessWhenDecoded(decoded) ? decoded : undefined
}

/** Tells whether text that has been decoded once stays harmless, however often a backend decodes it again. */
export function isHarmlessWhenDecoded(decoded: string): boolean {
  return decoded.split('/').every((piece) => isHarmless(decodeFully(piece)))
}

/** Gives what a segment may be taken for by a backend that ignores letter case, trims, or decodes again. */
export function readLoosely(segment: string): string {
  if (PLAIN_SEGMENT.test(segment)) return segment
  const decoded = segment.includes('%') ? decodeFully(segment) : segment
  const trimmed = (decoded ?? segment).trim()
  // Going through upper case turns `ſ` into `s`.
  const folded = trimmed.toUpperCase().toLowerCase()
  // The lower case of `İ` is an `i` with a combining dot after it.
  return folded.replaceAll(COMBINING_DOT_ABOVE, '')
}

function isHarmless(piece: string | undefined): boolean {
  if (piece === undefined || piece === '' || piece === '.' || piece === '..') return false
  return !FORBIDDEN_CHARACTER.test(piece) && !piece.includes('/')
}

/** Decodes ASCII escapes until none is left. Gives nothing for text that was encoded implausibly many times. */
function decodeFully(text: string): string | undefined {
  let current = text
  for (let pass = 0; pass < MAX_DECODING_PASSES; pass++) {
    const next = current.replace(ASCII_ESCAPE, decodeURIComponent)
    if (next === current) return current
    current = next
  }
  return undefined
}
