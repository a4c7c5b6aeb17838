import type { Builtins } from './builtin.js'
import { collectionBuiltins } from './collections.js'
import { cryptoBuiltins } from './crypto.js'
import { encodingBuiltins } from './encoding.js'
import { jwtBuiltins } from './jwt.js'
import { netBuiltins } from './net.js'
import { regexBuiltins } from './regex.js'
import { semverBuiltins } from './semver.js'
import { stringBuiltins } from './strings.js'
import { timeBuiltins } from './time.js'
import { unitBuiltins } from './units.js'
import { uuidBuiltins } from './uuid.js'

/** The builtins that OPA leaves to a module's host. `wasm/capabilities.json` is generated from this. */
export const BUILTINS: Builtins = {
  ...collectionBuiltins,
  ...cryptoBuiltins,
  ...encodingBuiltins,
  ...jwtBuiltins,
  ...netBuiltins,
  ...regexBuiltins,
  ...semverBuiltins,
  ...stringBuiltins,
  ...timeBuiltins,
  ...unitBuiltins,
  ...uuidBuiltins,
}
