import { parseNumber } from '../../lib/json.js'
import { compare, type Value } from '../values.js'
import { type Builtins, expectString, rejectArgument } from './builtin.js'

const NUMBER = '(0|[1-9]\\d*)'
const IDENTIFIER = '(?:0|[1-9]\\d*|\\d*[A-Za-z-][0-9A-Za-z-]*)'
const PRE_RELEASE = `(${IDENTIFIER}(?:\\.${IDENTIFIER})*)`
const BUILD = '[0-9A-Za-z-]+(?:\\.[0-9A-Za-z-]+)*'
/** Captures the major, minor and patch numbers, and the pre-release. */
const VERSION = new RegExp(`^v?${NUMBER}\\.${NUMBER}\\.${NUMBER}(?:-${PRE_RELEASE})?(?:\\+${BUILD})?$`)

/** Makes a value that Rego sorts as versions sort: numbers before text, and a pre-release before its release. */
function toSortKey(version: string): Value {
  const [, major = '', minor = '', patch = '', preRelease] = VERSION.exec(version) ?? rejectArgument()
  const numbers = [major, minor, patch].map(parseIdentifier)
  const isRelease = preRelease === undefined
  const preReleaseParts = isRelease ? [] : preRelease.split('.').map(parseIdentifier)
  return [numbers, isRelease, preReleaseParts]
}

function parseIdentifier(identifier: string): Value {
  return /^\d+$/.test(identifier) ? parseNumber(identifier) : identifier
}

function compareVersions(a: string, b: string): number {
  return Math.sign(compare(toSortKey(a), toSortKey(b)))
}

export const semverBuiltins: Builtins = {
  'semver.is_valid': ([text]) => typeof text === 'string' && VERSION.test(text),
  'semver.compare': ([a, b]) => compareVersions(expectString(a), expectString(b)),
}
