import { KeyObject } from 'node:crypto'
import type { JWSHeaderParameters } from 'jose'
import { decodeProtectedHeader } from 'jose/decode/protected_header'
import * as errors from 'jose/errors'
import { describeError, PosternError, UnavailableError } from '../lib/errors.js'
import { isObject, type JsonObject, parseJson } from '../lib/json.js'
import { ASYMMETRIC_ALGORITHMS, isSignedBy } from '../lib/jws.js'
import { type ClaimRules, checkClaims, describeMismatch } from './check-claims.js'
import type { KeySet } from './key-set.js'

export interface Issuer {
  /** Left out, any `iss` is taken that no other issuer has. */
  issuer?: string
  /** A token needs one of these in `aud`, if there are any. */
  audience: string[]
  rolesClaim: string[]
  groupsClaim: string[]
  keys: KeySet
}

/** The message says why, for the log. It never holds the token. */
export class TokenRejectedError extends PosternError {
  constructor(message: string) {
    super('unauthorized', 401, message)
  }
}

export const AUTHORIZATION_TYPE = 'postern-authorization+jwt'

const ALGORITHMS = [...ASYMMETRIC_ALGORITHMS, 'Ed25519']
const COMPACT = /^([\w-]+\.([\w-]+))\.([\w-]+)$/
const OTHER_HEADER_TYPES =
  /^(?:application\/)?(?:(?:logout|secevent|dpop|id_token|rt|postern-authorization)\+jwt|id|refresh)$/i
/** Keycloak's `typ`, Cognito's `token_use`, and others' `token_type`. A DPoP token is worthless without its proof. */
const OTHER_CLAIMED_TYPES = /^(?:id|refresh|offline|logout|dpop|serialized-id)(?:_token)?$/i

/** Checks a JWT's signature, issuer, audience and times. It may be a token of any kind. */
export async function verifySigned(
  token: string,
  issuers: Issuer[],
  rules: Omit<ClaimRules, 'audience'> & Partial<ClaimRules>,
): Promise<{ issuer: Issuer; header: JsonObject; claims: JsonObject }> {
  try {
    const [, signed, payload = '', signature = ''] = COMPACT.exec(token) ?? []
    if (signed === undefined) throw new Error('it is not a signed JWT')
    const header = decodeProtectedHeader(token)
    if (!ALGORITHMS.includes(String(header.alg)) || 'crit' in header)
      throw new Error('its algorithm, or its `crit`, is not accepted')
    // Read so that a claim such as 9007199254740993 keeps its digits.
    const claims = parseClaims(payload)
    const issuer = issuerOf(claims.iss, issuers)
    await checkSignature(
      { header, signed: Buffer.from(signed, 'latin1'), signature: Buffer.from(signature, 'base64url') },
      issuer.keys,
    )
    checkClaims(claims, { ...rules, audience: rules.audience ?? issuer.audience })
    return { issuer, header: { ...header }, claims }
  } catch (error) {
    throw error instanceof PosternError ? error : new TokenRejectedError(describeError(error).slice(0, 200))
  }
}

export async function verifyAccessToken(
  token: string,
  issuers: Issuer[],
  clockTolerance: number,
): Promise<{ issuer: Issuer; claims: JsonObject }> {
  const { issuer, header, claims } = await verifySigned(token, issuers, {
    clockTolerance,
    requiredClaims: ['iss', 'exp'],
  })
  const claimed = [claims.typ, claims.token_use, claims.token_type].map(String)
  const isOther =
    OTHER_HEADER_TYPES.test(String(header.typ)) ||
    claimed.some((type) => OTHER_CLAIMED_TYPES.test(type)) ||
    // Only ID tokens have these hashes, and only logout tokens and other security events have `events`.
    'at_hash' in claims ||
    'c_hash' in claims ||
    isObject(claims.events)
  if (isOther) throw new TokenRejectedError('it is not an access token')
  return { issuer, claims }
}

/** The parser's own message would quote the token. */
function parseClaims(payload: string): JsonObject {
  try {
    const claims = parseJson(Buffer.from(payload, 'base64url').toString())
    if (isObject(claims)) return claims
  } catch {}
  throw new Error('its payload is not a JSON object')
}

function issuerOf(iss: unknown, issuers: Issuer[]): Issuer {
  if (issuers.length === 0) throw new UnavailableError('keys_unavailable', 'no issuer and no key set is configured')
  const found = issuers.find(({ issuer }) => issuer === iss) ?? issuers.find(({ issuer }) => issuer === undefined)
  if (found) return found
  throw new TokenRejectedError(
    describeMismatch(
      'issuer',
      issuers.map(({ issuer }) => issuer),
      iss,
    ),
  )
}

interface Signed {
  header: JWSHeaderParameters
  signed: Buffer
  signature: Buffer
}

/** A signature that no known key made may be a new key's. */
async function checkSignature(token: Signed, keys: KeySet): Promise<void> {
  if (await isSignedByAny(token, keys)) return
  if (!(await keys.refreshForUnknownKey()) || !(await isSignedByAny(token, keys)))
    throw new Error('no key of the key set made its signature')
}

/** jose picks the keys that suit the header's `kid` and `alg`. There are several for a token with no `kid`. */
async function isSignedByAny({ header, signed, signature }: Signed, keys: KeySet): Promise<boolean> {
  const select = await keys.selector()
  const candidates: CryptoKey[] = []
  try {
    candidates.push(await select(header))
  } catch (error) {
    if (error instanceof errors.JWKSMultipleMatchingKeys) for await (const key of error) candidates.push(key)
    else if (!(error instanceof errors.JWKSNoMatchingKey)) throw error
  }
  const isStrong = (key: KeyObject): boolean => (key.asymmetricKeyDetails?.modulusLength ?? 2048) >= 2048
  return candidates
    .map((key) => KeyObject.from(key))
    .some((key) => isStrong(key) && isSignedBy(key, String(header.alg), signed, signature))
}
