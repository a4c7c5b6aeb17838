import { DEV_ISSUER, type DevIdentity } from '../identity/dev.js'
import { KeySet, type KeySource, keySource } from '../identity/key-set.js'
import type { RevocationList } from '../identity/revocations.js'
import { readSigningKey, type SigningKey } from '../identity/signing-key.js'
import { Tokens } from '../identity/tokens.js'
import type { Issuer } from '../identity/verify-token.js'
import { describeError, UsageError } from '../lib/errors.js'
import { isHttpUrl } from '../lib/http-client/call.js'
import { type Logger, Throttle } from '../lib/logger.js'
import type { Settings } from '../settings/resolve.js'

type Configured = Partial<Omit<Issuer, 'keys'>> & { jwks?: string }

/** Sets up the issuers. A key file must be readable now; a provider may come up later. */
export async function startTokens(
  settings: Settings,
  dev: DevIdentity | undefined,
  revocations: RevocationList,
  log: Logger,
): Promise<Tokens> {
  const { issuer, jwks, audience, rolesClaim, groupsClaim } = settings
  const configured: Configured[] = [...(issuer || jwks ? [{ issuer, jwks }] : []), ...(settings.sections.issuers ?? [])]
  const throttle = new Throttle(1)
  const issuers: Issuer[] = []
  const add = (one: Configured, source: KeySource): KeySet => {
    if (issuers.some((other) => other.issuer === one.issuer))
      throw new UsageError(`the issuer ${one.issuer} is set twice`)
    const onFailure = (cause: string): void => {
      if (throttle.pass() !== undefined) log.error({ issuer: one.issuer, cause }, 'keys not fetched')
    }
    const keys = new KeySet(source, { ...settings, onFailure })
    const claims = { rolesClaim: one.rolesClaim ?? rolesClaim, groupsClaim: one.groupsClaim ?? groupsClaim }
    issuers.push({ issuer: one.issuer, audience: one.audience ?? audience, ...claims, keys })
    return keys
  }
  for (const one of configured) {
    if (!one.jwks && !isHttpUrl(one.issuer ?? ''))
      throw new UsageError(`the issuer ${one.issuer} is not a URL, so it needs jwks`)
    if (!one.issuer) log.warn('no issuer is set, so a token from any issuer passes if one of the keys signed it')
    const keys = add(one, keySource(one, settings.jwksTimeout))
    const fetched = keys.start()
    if (!one.jwks || isHttpUrl(one.jwks)) continue
    await fetched
    if (keys.problem) throw new UsageError(`the key set cannot be read: ${keys.problem}`)
  }
  if (dev) await add({ issuer: DEV_ISSUER, audience: [] }, async () => ({ keys: [dev.key.publicJwk] })).start()
  if (issuers.length === 0) log.warn('no issuer and no key set is set, so no token can be verified')
  return new Tokens(issuers, revocations, settings)
}

export async function suppliedSigningKeys({ signingKey }: Settings): Promise<SigningKey[]> {
  if (signingKey === undefined) return []
  const texts = signingKey.match(/-----BEGIN [A-Z ]*PRIVATE KEY-----.+?-----END [A-Z ]+-----/gs) ?? [signingKey]
  return Promise.all(texts.map(readSigningKey)).catch((error: unknown) => {
    throw new UsageError(`the signing key cannot be used: ${describeError(error)}`)
  })
}
