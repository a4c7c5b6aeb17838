// Go spells a layout as the moment `Mon Jan 2 15:04:05 MST 2006`, so that `2006` stands for the year, `01` for the
// month, and so on. Each such part is a token, and the rest of the layout is literal text.

export interface LayoutPiece {
  text: string
  isToken: boolean
}

/** The first pattern that matches wins, so a token comes before any that it starts with. */
const TOKEN_PATTERNS = [
  /January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST/,
  /002|0[1-6]|15|1|2006|2|__2|_2(?!006)|3|4|5/,
  /PM|pm/,
  // These are the offset from UTC, and the fraction of a second.
  /[Z-]07(?::00:00|0000|:00|00)?/,
  /[.,](?:0+|9+)(?!\d)/,
]
const TOKEN = new RegExp(`(${TOKEN_PATTERNS.map(({ source }) => source).join('|')})`)

const NAMED_LAYOUTS = new Map(
  Object.entries({
    ANSIC: 'Mon Jan _2 15:04:05 2006',
    UnixDate: 'Mon Jan _2 15:04:05 MST 2006',
    RubyDate: 'Mon Jan 02 15:04:05 -0700 2006',
    RFC822: '02 Jan 06 15:04 MST',
    RFC822Z: '02 Jan 06 15:04 -0700',
    RFC850: 'Monday, 02-Jan-06 15:04:05 MST',
    RFC1123: 'Mon, 02 Jan 2006 15:04:05 MST',
    RFC1123Z: 'Mon, 02 Jan 2006 15:04:05 -0700',
    RFC3339: '2006-01-02T15:04:05Z07:00',
    RFC3339Nano: '2006-01-02T15:04:05.999999999Z07:00',
  }),
)

/** Splits a layout, or the name of one, into literal text and tokens by turns. The literal text may be empty. */
export function splitLayout(layoutOrName: string): LayoutPiece[] {
  const layout = NAMED_LAYOUTS.get(layoutOrName) ?? layoutOrName
  // Splitting on a capturing group puts what it captured at the odd indexes.
  return layout.split(TOKEN).map((text, index) => ({ text, isToken: index % 2 === 1 }))
}

/** An offset token is `-07:00` or the like. If it starts with `Z`, then UTC is spelled `Z`. */
export function isOffsetToken(token: string): boolean {
  return token.startsWith('Z') || token.startsWith('-')
}

/** The token `.999` stands for a fraction without its trailing zeros, and `.000` for exactly that many digits. */
export function isTrimmedFraction(token: string): boolean {
  return token[1] === '9'
}

/** Shortens the name of a month or a weekday, as the tokens `Jan` and `Mon` do. */
export function abbreviate(name: string): string {
  return name.slice(0, 3)
}
