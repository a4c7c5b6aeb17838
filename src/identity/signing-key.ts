import { createPrivateKey, createPublicKey, generateKeyPairSync, type JsonWebKey, type KeyObject } from 'node:crypto'
import type { JWK, JWTPayload } from 'jose'

/** A private key that Postern signs with. */
export interface SigningKey {
  kid: string
  alg: string
  privateKey: KeyObject
  publicJwk: JWK
}

const ALGORITHMS: Record<string, string | undefined> = {
  RSA: 'RS256',
  'P-256': 'ES256',
  'P-384': 'ES384',
  'P-521': 'ES512',
  Ed25519: 'EdDSA',
}

/** A new private key, as the text of a JWK. */
export function generateKeyText(): string {
  return JSON.stringify(generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' }))
}

/** Reads a private key in PEM or as a JWK. The error never quotes it. */
export async function readSigningKey(text: string): Promise<SigningKey> {
  let privateKey: KeyObject
  let jwk: JsonWebKey
  try {
    privateKey = createPrivateKey(text.trimStart().startsWith('{') ? { key: JSON.parse(text), format: 'jwk' } : text)
    jwk = createPublicKey(privateKey).export({ format: 'jwk' })
  } catch {
    throw new Error('it is not a private key in PEM or JWK form')
  }
  const alg = ALGORITHMS[jwk.crv ?? jwk.kty ?? '']
  if (!alg || (privateKey.asymmetricKeyDetails?.modulusLength ?? 2048) < 2048) {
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
