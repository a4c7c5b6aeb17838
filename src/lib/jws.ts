import { constants, type KeyObject, type VerifyKeyObjectInput, verify } from 'node:crypto'

export const ASYMMETRIC_ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
]

/** The first two letters of an algorithm's name give its family, and the family gives the type of its key. */
const KEY_TYPES: Record<string, string | undefined> = { RS: 'rsa', PS: 'rsa', ES: 'ec', Ed: 'ed25519' }

/** The arguments that node:crypto's `sign` and `verify` need for a JWS algorithm. */
interface CryptoScheme {
  /** It is null for EdDSA, which has its own. */
  digest: string | null
  keyInput: VerifyKeyObjectInput
}

export function toCryptoScheme(alg: string, key: KeyObject): CryptoScheme {
  const digest = alg.startsWith('Ed') ? null : `sha${alg.slice(2)}`
  const keyInput: VerifyKeyObjectInput = { key, dsaEncoding: 'ieee-p1363' }
  if (alg.startsWith('PS')) {
    keyInput.padding = constants.RSA_PKCS1_PSS_PADDING
    keyInput.saltLength = constants.RSA_PSS_SALTLEN_DIGEST
  }
  return { digest, keyInput }
}

/** Checks a JWS signature synchronously. Web Crypto's trip through a thread pool costs more than the check itself. */
export function isSignedBy(key: KeyObject, alg: string, signed: Buffer, signature: Buffer): boolean {
  const family = alg.slice(0, 2)
  if (key.asymmetricKeyType !== KEY_TYPES[family]) return false
  const { digest, keyInput } = toCryptoScheme(alg, key)
  return verify(digest, signed, keyInput, signature)
}
