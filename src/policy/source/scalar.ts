import { escapeAsUnicode } from '../../lib/json.js'

/** Matches text that means the same to every reader of YAML without quotes, also inside `{ }`. */
const PLAIN_SCALAR = /^(?!(?:null|true|false|yes|no|on|off|y|n)$)[a-z_](?:[\w./-]| (?=[\w/]))*$/i
/** A document may hold these characters only as escapes. */
const UNREADABLE = /[\p{Cc}\ufffd]/gu

/** Writes a text as a value in YAML, in quotes if it needs them. */
export function toYamlScalar(text: string): string {
  return PLAIN_SCALAR.test(text) ? text : escapeAsUnicode(JSON.stringify(text), UNREADABLE)
}
