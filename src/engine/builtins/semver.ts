import { parseNumber } from '../../lib/json.js'
import { compare, type Value } from '../values.js'
import { type Builtins, bad, str } from './builtin.js'

const NUMBER = '(0|[1-9]\\d*)'
const NAME = '(?:0|[1-9]\\d*|\\d*[A-Za-z-][0-9A-Za-z-]*)'
const VERSION = new RegExp(
  `^v?${NUMBER}\\.${NUMBER}\\.${NUMBER}(?:-(${NAME}(?:\\.${NAME})*))?(?:\\+[0-9A-Za-z-]+(?:\\.[0-9A-Za-z-]+)*)?$`,
)

/** A value that Rego's own order sorts as versions sort: numbers before text, and a pre-release before its release. */
function sortKey(text: string): Value {
  const [, major = bad(), minor = '', patch = '', preRelease] = VERSION.exec(text) ?? []
  const read = (part: string): Value => (/^\d+$/.test(part) ? parseNumber(part) : part)
  return [[major, minor, patch].map(read), preRelease === undefined, preRelease?.split('.').map(read) ?? []]
}

export const semverBuiltins: Builtins = {
  'semver.is_valid': ([text]) => typeof text === 'string' && VERSION.test(text),
  'semver.compare': ([a, b]) => Math.sign(compare(sortKey(str(a)), sortKey(str(b)))),
}
