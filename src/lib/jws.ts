import { constants, type KeyObject, type VerifyKeyObjectInput, verify } from 'node:crypto'

export const ASYMMETRIC_ALGORITHMS = [
  ...['RS', 'PS', 'ES'].flatMap((family) => [256, 384, 512].map((size) => family + size)),
  'EdDSA',
]

const KEY_TYPES: Record<string, string | undefined> = { RS: 'rsa', PS: 'rsa', ES: 'ec', Ed: 'ed25519' }

/** A JWS algorithm in node:crypto's terms. */
export function toCryptoScheme(alg: string, key: KeyObject): [digest: string | null, key: VerifyKeyObjectInput] {
  const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST }
  return [
    alg.startsWith('Ed') ? null : `sha${alg.slice(2)}`,
    { key, dsaEncoding: 'ieee-p1363', ...(alg.startsWith('PS') && pss) },
  ]
}

/** Checks a JWS signature at once. Web Crypto's round trip through a thread pool costs more than the check itself. */
export function isSignedBy(key: KeyObject, alg: string, signed: Buffer, signature: Buffer): boolean {
  const [digest, input] = toCryptoScheme(alg, key)
  return key.asymmetricKeyType === KEY_TYPES[alg.slice(0, 2)] && verify(digest, signed, input, signature)
}
