import { createHash, createHmac, timingSafeEqual } from 'node:crypto'
import { type Builtin, type Builtins, bytes } from './builtin.js'

const hash =
  (algorithm: string): Builtin =>
  ([text]) =>
    createHash(algorithm).update(bytes(text)).digest('hex')
const hmac =
  (algorithm: string): Builtin =>
  ([text, key]) =>
    createHmac(algorithm, bytes(key)).update(bytes(text)).digest('hex')

export function sameBytes(a: Buffer, b: Buffer): boolean {
  return a.length === b.length && timingSafeEqual(a, b)
}

export const cryptoBuiltins: Builtins = {
  'crypto.md5': hash('md5'),
  'crypto.sha1': hash('sha1'),
  'crypto.sha256': hash('sha256'),
  'crypto.hmac.md5': hmac('md5'),
  'crypto.hmac.sha1': hmac('sha1'),
  'crypto.hmac.sha256': hmac('sha256'),
  'crypto.hmac.sha512': hmac('sha512'),
  'crypto.hmac.equal': ([a, b]) => sameBytes(bytes(a), bytes(b)),
}
