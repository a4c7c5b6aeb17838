import { decodeJwt, errors, type JWTVerifyOptions, type JWTVerifyResult, jwtVerify } from 'jose'
import { messageOf, PosternError, UnavailableError } from '../errors.js'
import { isObject, type JsonObject, parseJson } from '../json.js'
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

const ALGORITHMS = ['RS', 'PS', 'ES'].flatMap((family) => [256, 384, 512].map((size) => family + size))
const OTHER_HEADER_TYPES =
  /^(?:application\/)?(?:(?:logout|secevent|dpop|id_token|rt|postern-authorization)\+jwt|id|refresh)$/i
/** Keycloak's `typ`, Cognito's `token_use`, and others' `token_type`. A DPoP token is worthless without its proof. */
const OTHER_CLAIMED_TYPES = /^(?:id|refresh|offline|logout|dpop|serialized-id)(?:_token)?$/i

/** Checks a JWT's signature, issuer, audience and times. It may be a token of any kind. */
export async function verifySigned(
  token: string,
  issuers: Issuer[],
  options: JWTVerifyOptions,
): Promise<{ issuer: Issuer; header: JsonObject; claims: JsonObject }> {
  let issuer: Issuer | undefined
  try {
    issuer = issuerOf(token, issuers)
    const audience = issuer.audience.length > 0 ? issuer.audience : undefined
    const checks = { algorithms: [...ALGORITHMS, 'EdDSA', 'Ed25519'], issuer: issuer.issuer, audience, ...options }
    const { protectedHeader } = await verifyWithRotation(token, issuer.keys, checks)
    // Read again, so that a claim such as 9007199254740993 keeps its digits.
    const claims = parseJson(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString()) as JsonObject
    return { issuer, header: { ...protectedHeader }, claims }
  } catch (error) {
    throw error instanceof PosternError ? error : new TokenRejectedError(explain(error, issuer))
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

function issuerOf(token: string, issuers: Issuer[]): Issuer {
  const [first, second] = issuers
  if (!first) throw new UnavailableError('keys_unavailable', 'no issuer and no key set is configured')
  if (!second && first.issuer === undefined) return first
  const { iss } = decodeJwt(token)
  const found = issuers.find(({ issuer }) => issuer === iss) ?? issuers.find(({ issuer }) => issuer === undefined)
  if (found) return found
  throw new TokenRejectedError(
    mismatch(
      'issuer',
      issuers.map(({ issuer }) => issuer),
      iss,
    ),
  )
}

async function verifyWithRotation(token: string, keys: KeySet, checks: JWTVerifyOptions): Promise<JWTVerifyResult> {
  try {
    return await verifyWithAnyKey(token, keys, checks)
  } catch (error) {
    const mayBeNewKey =
      error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWSSignatureVerificationFailed
    if (!mayBeNewKey || !(await keys.refreshForUnknownKey())) throw error
    return verifyWithAnyKey(token, keys, checks)
  }
}

/** Several keys fit a token that has no `kid`. */
async function verifyWithAnyKey(token: string, keys: KeySet, checks: JWTVerifyOptions): Promise<JWTVerifyResult> {
  const select = await keys.selector()
  try {
    return await jwtVerify(token, select, checks)
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error
    for await (const key of error) {
      try {
        return await jwtVerify(token, key, checks)
      } catch (next) {
        if (!(next instanceof errors.JWSSignatureVerificationFailed)) throw next
      }
    }
    throw new errors.JWSSignatureVerificationFailed()
  }
}

function explain(error: unknown, issuer: Issuer | undefined): string {
  if (error instanceof errors.JWTClaimValidationFailed && error.claim === 'aud') {
    return mismatch('audience', issuer?.audience, error.payload.aud)
  }
  return error instanceof errors.JWTExpired ? 'it has expired' : messageOf(error).slice(0, 200)
}

function mismatch(what: string, expected: unknown, actual: unknown): string {
  return `wrong ${what}: expected ${JSON.stringify(expected)}, actual ${JSON.stringify(actual ?? null).slice(0, 200)}`
}
