import { createHash, createHmac, timingSafeEqual } from 'node:crypto'
import { type Builtin, type Builtins, expectBytes } from './builtin.js'

function createHashBuiltin(algorithm: string): Builtin {
  return ([text]) => createHash(algorithm).update(expectBytes(text)).digest('hex')
}

function createHmacBuiltin(algorithm: string): Builtin {
  return ([text, key]) => createHmac(algorithm, expectBytes(key)).update(expectBytes(text)).digest('hex')
}

/** Compares in a time that does not reveal where the bytes differ. */
export function isSameBytes(a: Buffer, b: Buffer): boolean {
  return a.length === b.length && timingSafeEqual(a, b)
}

export const cryptoBuiltins: Builtins = {
  'crypto.md5': createHashBuiltin('md5'),
  'crypto.sha1': createHashBuiltin('sha1'),
  'crypto.sha256': createHashBuiltin('sha256'),
  'crypto.hmac.md5': createHmacBuiltin('md5'),
  'crypto.hmac.sha1': createHmacBuiltin('sha1'),
  'crypto.hmac.sha256': createHmacBuiltin('sha256'),
  'crypto.hmac.sha512': createHmacBuiltin('sha512'),
  'crypto.hmac.equal': ([a, b]) => isSameBytes(expectBytes(a), expectBytes(b)),
}
