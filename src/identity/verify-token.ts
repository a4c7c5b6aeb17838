import { KeyObject } from 'node:crypto'
import type { JWSHeaderParameters } from 'jose'
import { decodeProtectedHeader } from 'jose/decode/protected_header'
import * as errors from 'jose/errors'
import { describeError, PosternError, UnavailableError } from '../lib/errors.js'
import { isObject, type JsonObject, parseJson } from '../lib/json.js'
import { ASYMMETRIC_ALGORITHMS, isSignedBy } from '../lib/jws.js'
import { DPOP_BINDING, listBindings } from './binding.js'
import { type ClaimRules, checkClaims, describeMismatch } from './check-claims.js'
import type { KeySet } from './key-set.js'
import { isWeakKey } from './signing-key.js'

export interface Issuer {
  /** The `iss` of its tokens. An issuer without one takes every token that no other issuer takes. */
  issuer?: string
  /** A token needs one of these in `aud`, unless the list is empty. */
  audience: string[]
  /** The paths of the claims that name a subject's roles. */
  rolesClaim: string[]
  /** The paths of the claims that name a subject's groups. */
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
const MAX_MESSAGE_LENGTH = 200
/** This matches `header.payload.signature`, and captures the signed part, the payload and the signature. */
const COMPACT_JWS = /^([\w-]+\.([\w-]+))\.([\w-]+)$/
/** A header's `typ` that is one of these marks a token that an issuer's key may sign, and that is no access token. */
const OTHER_HEADER_TYPES = new Set([
  'id',
  'refresh',
  'id_token+jwt',
  'rt+jwt',
  'logout+jwt',
  'secevent+jwt',
  'dpop+jwt',
  'kb+jwt',
  'client-authentication+jwt',
  'oauth-authz-req+jwt',
  'oauth-id-jag+jwt',
  'token-introspection+jwt',
  'entity-statement+jwt',
  'jwk-set+jwt',
  'statuslist+jwt',
  AUTHORIZATION_TYPE,
])
const MEDIA_TYPE_PREFIX = /^application\//
/** Some providers give the type in a claim: Keycloak in `typ`, Cognito in `token_use`, and others in `token_type`. */
const OTHER_CLAIMED_TYPES = /^(?:id|refresh|offline|logout|serialized-id)(?:_token)?$/i
const CLAIMED_DPOP_TYPE = /^dpop(?:_token)?$/i

/** Checks a JWT's signature, issuer, audience and times. It may be a token of any kind. */
export async function verifySigned(
  token: string,
  issuers: Issuer[],
  rules: Omit<ClaimRules, 'audience'> & Partial<ClaimRules>,
): Promise<{ issuer: Issuer; header: JsonObject; claims: JsonObject }> {
  try {
    const [, signed, payload = '', signature = ''] = COMPACT_JWS.exec(token) ?? []
    if (signed === undefined) throw new Error('it is not a signed JWT')
    const header = decodeProtectedHeader(token)
    if (!ALGORITHMS.includes(String(header.alg)) || 'crit' in header) {
      throw new Error('its algorithm, or its `crit`, is not accepted')
    }
    const claims = parseClaims(payload)
    const issuer = findIssuer(claims.iss, issuers)
    const parts = { header, signed: Buffer.from(signed, 'latin1'), signature: Buffer.from(signature, 'base64url') }
    await checkSignature(parts, issuer.keys)
    checkClaims(claims, { ...rules, audience: rules.audience ?? issuer.audience })
    return { issuer, header: { ...header }, claims }
  } catch (error) {
    if (error instanceof PosternError) throw error
    throw new TokenRejectedError(describeError(error).slice(0, MAX_MESSAGE_LENGTH))
  }
}

export interface AccessTokenRules {
  /** The slack for `exp` and `nbf`, in seconds. */
  clockTolerance: number
  /** The members of `cnf` whose proof the proxy has checked. Default: none. */
  proxyChecksBinding?: string[]
}

/** Verifies a JWT. Refuses an ID token, a refresh token or any other kind, and one that needs a proof that no one checks. */
export async function verifyAccessToken(
  token: string,
  issuers: Issuer[],
  { clockTolerance, proxyChecksBinding = [] }: AccessTokenRules,
): Promise<{ issuer: Issuer; claims: JsonObject }> {
  const { issuer, header, claims } = await verifySigned(token, issuers, {
    clockTolerance,
    requiredClaims: ['iss', 'exp'],
  })
  if (isOtherKindOfToken(header, claims)) throw new TokenRejectedError('it is not an access token')
  if (listBindings(claims).some((binding) => !proxyChecksBinding.includes(binding))) {
    throw new TokenRejectedError('it is bound to a key by a `cnf` that `proxy-checks-binding` does not list')
  }
  return { issuer, claims }
}

function isOtherKindOfToken(header: JsonObject, claims: JsonObject): boolean {
  const headerType = String(header.typ).toLowerCase().replace(MEDIA_TYPE_PREFIX, '')
  if (OTHER_HEADER_TYPES.has(headerType)) return true

  const claimedTypes = [claims.typ, claims.token_use, claims.token_type].map(String)
  if (claimedTypes.some((type) => OTHER_CLAIMED_TYPES.test(type))) return true
  // No proxy can have checked the proof of a DPoP token that names no key.
  const isDpop = claimedTypes.some((type) => CLAIMED_DPOP_TYPE.test(type))
  if (isDpop && !listBindings(claims).includes(DPOP_BINDING)) return true
  // Only ID tokens have these hashes.
  if ('at_hash' in claims || 'c_hash' in claims) return true
  // Only logout tokens and other security events have `events`.
  return isObject(claims.events)
}

/** Parses with `parseJson`, so that a claim such as 9007199254740993 keeps its digits. */
function parseClaims(payload: string): JsonObject {
  try {
    const claims = parseJson(Buffer.from(payload, 'base64url').toString())
    if (isObject(claims)) return claims
  } catch {
    // The parser's own message would quote the token.
  }
  throw new Error('its payload is not a JSON object')
}

function findIssuer(iss: unknown, issuers: Issuer[]): Issuer {
  if (issuers.length === 0) throw new UnavailableError('keys_unavailable', 'no issuer and no key set is configured')
  const named = issuers.find(({ issuer }) => issuer === iss)
  if (named) return named
  const unnamed = issuers.find(({ issuer }) => issuer === undefined)
  if (unnamed) return unnamed
  const expected = issuers.map(({ issuer }) => issuer)
  throw new TokenRejectedError(describeMismatch('issuer', expected, iss))
}

interface SignedParts {
  header: JWSHeaderParameters
  signed: Buffer
  signature: Buffer
}

async function checkSignature(token: SignedParts, keys: KeySet): Promise<void> {
  if (await isSignedByAny(token, keys)) return
  // The provider may have signed it with a new key.
  const didRefresh = await keys.refreshForUnknownKey()
  if (didRefresh && (await isSignedByAny(token, keys))) return
  throw new Error('no key of the key set made its signature')
}

async function isSignedByAny({ header, signed, signature }: SignedParts, keys: KeySet): Promise<boolean> {
  const select = await keys.getSelector()
  // jose picks the keys that suit the header's `kid` and `alg`. When several do, its error lists them.
  const candidates: CryptoKey[] = []
  try {
    candidates.push(await select(header))
  } catch (error) {
    if (error instanceof errors.JWKSNoMatchingKey) return false
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error
    for await (const key of error) candidates.push(key)
  }
  return candidates
    .map((key) => KeyObject.from(key))
    .some((key) => !isWeakKey(key) && isSignedBy(key, String(header.alg), signed, signature))
}
