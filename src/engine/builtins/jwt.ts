import { createHmac, createPrivateKey, createPublicKey, type JsonWebKey, type KeyObject, sign } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import { escapeAsUnicode } from '../../lib/json.js'
import { ASYMMETRIC_ALGORITHMS, isSignedBy, toCryptoScheme } from '../../lib/jws.js'
import { textFromBytes } from '../byte-text.js'
import { isNumber, toJson, type Value, type ValueMap } from '../values.js'
import { type Builtin, type Builtins, bad, bytes, type Context, jsonValue, object, orBad, str } from './builtin.js'
import { sameBytes } from './crypto.js'

// jose is asynchronous and a builtin cannot be, so these use node:crypto.

const ALGORITHMS = ['HS256', 'HS384', 'HS512', ...ASYMMETRIC_ALGORITHMS]
const CONSTRAINTS = ['cert', 'secret', 'alg', 'iss', 'aud', 'time']

interface Parts {
  header: string
  payload: string
  signature: string
}

interface PublicKey {
  key: KeyObject
  kid?: string
  alg?: string
}

const publicKeys = new LRUCache<string, PublicKey[]>({ max: 100 })

function decodePart(part: string): Buffer {
  return /^(?:[\w-]{4})*(?:[\w-]{2}(?:==)?|[\w-]{3}=?)?$/.test(part) ? Buffer.from(part, 'base64url') : bad()
}

function partsOf(token: Value | undefined): Parts {
  const [header = '', payload = '', signature = bad(), extra] = str(token).split('.')
  return extra === undefined ? { header, payload, signature } : bad()
}

function objectIn(part: string): ValueMap {
  return object(jsonValue(textFromBytes(decodePart(part))))
}

function headerOf({ header }: Parts): ValueMap {
  const fields = objectIn(header)
  return fields.has('enc') ? bad() : fields
}

/** The token inside one whose `cty` says that it holds another. */
function innerToken(parts: Parts, header: ValueMap): string | undefined {
  if (String(header.get('cty')).toUpperCase() !== 'JWT') return undefined
  return decodePart(parts.payload)
    .toString()
    .replace(/^"(.*)"$/s, '$1')
}

/** A certificate or a public key in PEM, a JWK, or a set of JWKs. */
function keysIn(text: string): PublicKey[] {
  const read = (): PublicKey[] => {
    if (/-----BEGIN (?:CERTIFICATE|PUBLIC KEY)-----/.test(text)) return [{ key: createPublicKey(text) }]
    const parsed = JSON.parse(text)
    const jwks: JsonWebKey[] = parsed.keys ?? [parsed]
    const usable = jwks.filter(({ kty }) => kty !== 'oct')
    return usable.map((jwk) => ({
      key: createPublicKey({ key: jwk, format: 'jwk' }),
      kid: jwk.kid as string,
      alg: jwk.alg as string,
    }))
  }
  const keys = publicKeys.get(text) ?? orBad(read)
  publicKeys.set(text, keys)
  return keys
}

function mac(alg: string, secret: Buffer, signed: Buffer): Buffer {
  return createHmac(`sha${alg.slice(2)}`, secret)
    .update(signed)
    .digest()
}

/** `material` is the secret for HMAC, and else the public keys. */
function isSigned(parts: Parts, alg: string, material: Value | undefined): boolean {
  const signed = Buffer.from(`${parts.header}.${parts.payload}`)
  const signature = decodePart(parts.signature)
  if (alg.startsWith('HS')) return sameBytes(mac(alg, bytes(material), signed), signature)
  const keys = keysIn(str(material))
  const header = headerOf(parts)
  const named = keys.find(({ kid }) => kid && kid === header.get('kid'))
  const candidates = named ? [named] : keys.filter((one) => !one.alg || one.alg === header.get('alg'))
  return candidates.some(({ key }) => isSignedBy(key, alg, signed, signature))
}

function decode(token: Value | undefined): Value {
  const parts = partsOf(token)
  const header = headerOf(parts)
  const inner = innerToken(parts, header)
  return inner === undefined
    ? [header, objectIn(parts.payload), decodePart(parts.signature).toString('hex')]
    : decode(inner)
}

function decodeVerify(token: Value | undefined, constraints: ValueMap, context: Context): Value {
  for (const [name, value] of constraints) {
    if (!CONSTRAINTS.includes(str(name)) || (name === 'time' ? !isNumber(value) : typeof value !== 'string')) bad()
  }
  const [cert, secret] = [constraints.get('cert'), constraints.get('secret')]
  if (Boolean(cert) === Boolean(secret)) bad()
  if (cert) keysIn(str(cert))
  const refused = [false, new Map(), new Map()]
  const parts = partsOf(token)
  const header = headerOf(parts)
  const alg = str(header.get('alg') ?? '')
  if (!alg || header.has('crit') || (constraints.get('alg') || alg) !== alg) return refused
  if (!ALGORITHMS.includes(alg)) bad()
  const material = alg.startsWith('HS') ? secret : cert
  if (!material || !isSigned(parts, alg, material)) return refused
  const inner = innerToken(parts, header)
  if (inner !== undefined) return decodeVerify(inner, constraints, context)
  const payload = objectIn(parts.payload)
  return meets(payload, constraints, context) ? [true, header, payload] : refused
}

function meets(payload: ValueMap, constraints: ValueMap, { now }: Context): boolean {
  const [issuer, audience] = [constraints.get('iss'), constraints.get('aud')]
  if (issuer && payload.get('iss') !== issuer) return false
  if (payload.has('aud') ? ![payload.get('aud')].flat().includes(audience ?? '') : audience) return false
  const seconds = Number(String(constraints.get('time') ?? now)) / 1e9
  const [exp, nbf] = ['exp', 'nbf'].map((name) => {
    const value = payload.get(name)
    return value === undefined ? undefined : isNumber(value) ? Number(String(value)) : bad()
  })
  return seconds < (exp ?? Infinity) && seconds >= (nbf ?? -Infinity)
}

/** Go escapes what HTML could misread. */
function marshal(value: Value | undefined): string {
  return escapeAsUnicode(toJson(object(value)), /[<>&\u2028\u2029]/g)
}

function encodeSign(header: string, payload: string, key: string): string {
  const fields = object(jsonValue(header))
  const alg = str(fields.get('alg'))
  if (!ALGORITHMS.includes(alg) || (fields.get('typ') === 'JWT' && jsonValue(payload) === undefined)) bad()
  const signed = Buffer.from([header, payload].map((part) => bytes(part).toString('base64url')).join('.'))
  const signature = orBad(() => {
    const jwk = JSON.parse(key)
    if (alg.startsWith('HS')) return mac(alg, Buffer.from(jwk.k, 'base64url'), signed)
    const [digest, signer] = toCryptoScheme(alg, createPrivateKey({ key: jwk, format: 'jwk' }))
    return sign(digest, signed, signer)
  })
  return `${signed}.${signature.toString('base64url')}`
}

const verifier =
  (alg: string): Builtin =>
  ([token, material]) =>
    isSigned(partsOf(token), alg, material)

export const jwtBuiltins: Builtins = {
  ...Object.fromEntries(ALGORITHMS.map((alg) => [`io.jwt.verify_${alg.toLowerCase()}`, verifier(alg)])),
  'io.jwt.decode': ([token]) => decode(token),
  'io.jwt.decode_verify': ([token, constraints], context) => decodeVerify(token, object(constraints), context),
  'io.jwt.encode_sign': ([header, payload, key]) => encodeSign(marshal(header), marshal(payload), marshal(key)),
  'io.jwt.encode_sign_raw': ([header, payload, key]) => encodeSign(str(header), str(payload), str(key)),
}
