import { generateKeyPairSync, randomUUID, sign } from 'node:crypto'
import { startServer } from './http.js'

export const ISSUER = 'https://id.example.test/realms/r'

export const now = () => Math.floor(Date.now() / 1000)
export const encodePart = (value) =>
  Buffer.from(typeof value === 'string' ? value : JSON.stringify(value)).toString('base64url')

/** A signing key of an identity provider. Tokens are made by hand, so that they can be as wrong as a test needs. */
export function makeKey(alg = 'ES256') {
  const pair =
    alg === 'RS256'
      ? generateKeyPairSync('rsa', { modulusLength: 2048 })
      : generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const jwk = { ...pair.publicKey.export({ format: 'jwk' }), kid: randomUUID(), alg, use: 'sig' }
  const signRaw = (payload, header) => {
    const text = `${encodePart({ alg, typ: 'JWT', kid: jwk.kid, ...header })}.${encodePart(payload)}`
    return `${text}.${sign('sha256', Buffer.from(text), { key: pair.privateKey, dsaEncoding: 'ieee-p1363' }).toString('base64url')}`
  }
  const token = (claims = {}, header = {}) =>
    signRaw({ iss: ISSUER, sub: 'u1', iat: now(), exp: now() + 3600, ...claims }, header)
  return { ...pair, jwk, token, signRaw }
}

export const KEY = makeKey()

/** A token of the usual key for these roles. */
export const tokenFor = (...roles) => KEY.token({ roles })

/** Stands in for an identity provider, for the faults that a real one will not produce. Set `keys` or `fault` at will. */
export async function startProvider(keys, port) {
  const provider = { keys, fault: undefined }
  const server = await startServer(({ url }) => {
    if (provider.fault) return provider.fault()
    if (url === '/keys') return { keys: provider.keys.map(({ jwk }) => jwk) }
    return url === '/.well-known/openid-configuration' ? { issuer: server.url, jwks_uri: `${server.url}/keys` } : 404
  }, port)
  return Object.assign(provider, server, { jwks: `${server.url}/keys` })
}
