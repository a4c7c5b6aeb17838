const FORBIDDEN = /[\\;\0]/
const ASCII_ESCAPE = /%[0-7][0-9a-f]/gi
const PLAIN = /^[a-z0-9_.-]*$/
const MOST_LAYERS = 4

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
  const pieces = decoded.split('/')
  return pieces.every((piece) => isHarmless(decodeFully(piece))) ? decoded : undefined
}

/** What a segment may be taken for by a backend that ignores letter case, trims, or decodes again. */
export function looseReading(segment: string): string {
  if (PLAIN.test(segment)) return segment
  const text = segment.includes('%') ? (decodeFully(segment) ?? segment) : segment
  // Through upper case, so that `ſ` meets `s`. The dot above is what lower-casing leaves of `İ`.
  return text.trim().toUpperCase().toLowerCase().replaceAll('\u0307', '')
}

function isHarmless(piece: string | undefined): boolean {
  if (piece === undefined || piece === '' || piece === '.' || piece === '..') return false
  return !FORBIDDEN.test(piece) && !piece.includes('/')
}

/** Takes off every further layer of encoding. Gives nothing if there are implausibly many. */
function decodeFully(text: string): string | undefined {
  let current = text
  for (let layer = 0; layer < MOST_LAYERS; layer++) {
    const next = current.replace(ASCII_ESCAPE, decodeURIComponent)
    if (next === current) return current
    current = next
  }
  return undefined
}
