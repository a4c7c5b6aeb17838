import { createPrivateKey, createPublicKey, generateKeyPairSync, type JsonWebKey, type KeyObject } from 'node:crypto'
import type { JWK, JWTPayload } from 'jose'

/** A private key that Postern signs with. */
export interface SigningKey {
  kid: string
  alg: string
  privateKey: KeyObject
  publicJwk: JWK
}

const MIN_RSA_BITS = 2048

const ALGORITHMS_BY_KEY_TYPE: Record<string, string | undefined> = {
  RSA: 'RS256',
  'P-256': 'ES256',
  'P-384': 'ES384',
  'P-521': 'ES512',
  Ed25519: 'EdDSA',
}

/** Generates a private key, as the text of a JWK. */
export function generateKeyText(): string {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  return JSON.stringify(privateKey.export({ format: 'jwk' }))
}

/** Tells whether this is an RSA key that is too short to trust. Other kinds of key have no modulus. */
export function isWeakKey(key: KeyObject): boolean {
  const bits = key.asymmetricKeyDetails?.modulusLength
  return bits !== undefined && bits < MIN_RSA_BITS
}

/** Reads a private key in PEM or as a JWK. The error never quotes it. */
export async function readSigningKey(text: string): Promise<SigningKey> {
  const { privateKey, jwk } = parsePrivateKey(text)
  const alg = ALGORITHMS_BY_KEY_TYPE[jwk.crv ?? jwk.kty ?? '']
  if (!alg || isWeakKey(privateKey)) {
    throw new Error('it must be RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519')
  }
  const { calculateJwkThumbprint } = await import('jose')
  const kid = await calculateJwkThumbprint(jwk as JWK)
  return { kid, alg, privateKey, publicJwk: { ...(jwk as JWK), kid, alg, use: 'sig' } }
}

export async function sign(claims: JWTPayload, { kid, alg, privateKey }: SigningKey, typ: string): Promise<string> {
  const { SignJWT } = await import('jose')
  return new SignJWT(claims).setProtectedHeader({ alg, kid, typ }).sign(privateKey)
}

/** Gives the private key, and its public half as a JWK. */
function parsePrivateKey(text: string): { privateKey: KeyObject; jwk: JsonWebKey } {
  try {
    const isJwk = text.trimStart().startsWith('{')
    const privateKey = createPrivateKey(isJwk ? { key: JSON.parse(text), format: 'jwk' } : text)
    const jwk = createPublicKey(privateKey).export({ format: 'jwk' })
    return { privateKey, jwk }
  } catch {
    throw new Error('it is not a private key in PEM or JWK form')
  }
}
