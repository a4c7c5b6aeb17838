import { DEV_ISSUER, type DevIdentity } from '../identity/dev.js'
import { KeySet } from '../identity/key-set.js'
import { createKeySource, type KeySource } from '../identity/key-source.js'
import type { RevocationList } from '../identity/revocations.js'
import { readSigningKey, type SigningKey } from '../identity/signing-key.js'
import { Tokens } from '../identity/tokens.js'
import type { Issuer } from '../identity/verify-token.js'
import { describeError, UsageError } from '../lib/errors.js'
import { isHttpUrl } from '../lib/http-client/call.js'
import { type Logger, Throttle } from '../lib/logger.js'
import type { Settings } from '../settings/resolve.js'

/** An issuer as it is configured. What it leaves out comes from the plain settings. */
type IssuerConfig = Partial<Omit<Issuer, 'keys'>> & { jwks?: string }

const PEM_PRIVATE_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----.+?-----END [A-Z ]+-----/gs

/** Sets up the issuers. A key file must be readable now; a provider may come up later. */
export async function startTokens(
  settings: Settings,
  dev: DevIdentity | undefined,
  revocations: RevocationList,
  log: Logger,
): Promise<Tokens> {
  const throttle = new Throttle(1)
  const issuers: Issuer[] = []

  function addIssuer(config: IssuerConfig, source: KeySource): KeySet {
    const { issuer } = config
    const isDuplicate = issuers.some((other) => other.issuer === issuer)
    if (isDuplicate) throw new UsageError(`the issuer ${issuer} is set twice`)

    const onFailure = (cause: string): void => {
      const mayLog = throttle.pass() !== undefined
      if (mayLog) log.error({ issuer, cause }, 'keys not fetched')
    }
    const keys = new KeySet(source, { ...settings, onFailure })
    issuers.push({
      issuer,
      audience: config.audience ?? settings.audience,
      rolesClaim: config.rolesClaim ?? settings.rolesClaim,
      groupsClaim: config.groupsClaim ?? settings.groupsClaim,
      keys,
    })
    return keys
  }

  for (const config of listIssuerConfigs(settings)) {
    checkIssuerConfig(config, log)
    const keys = addIssuer(config, createKeySource(config, settings.jwksTimeout))
    const firstFetch = keys.start()
    const isKeyFile = config.jwks && !isHttpUrl(config.jwks)
    if (isKeyFile) {
      await firstFetch
      if (keys.problem) throw new UsageError(`the key set cannot be read: ${keys.problem}`)
      if (!keys.hasSigningKey)
        log.warn(`${config.jwks} has no key whose \`kty\` is RSA, EC or OKP, so it verifies no token`)
    }
  }
  if (dev) {
    const keys = addIssuer({ issuer: DEV_ISSUER, audience: [] }, async () => ({ keys: [dev.key.publicJwk] }))
    await keys.start()
  }
  if (issuers.length === 0) log.warn('no issuer and no key set is set, so no token can be verified')
  return new Tokens(issuers, revocations, settings)
}

function listIssuerConfigs({ issuer, jwks, sections }: Settings): IssuerConfig[] {
  const others = sections.issuers ?? []
  return issuer || jwks ? [{ issuer, jwks }, ...others] : others
}

function checkIssuerConfig({ issuer, jwks }: IssuerConfig, log: Logger): void {
  if (!jwks && !isHttpUrl(issuer ?? '')) throw new UsageError(`the issuer ${issuer} is not a URL, so it needs jwks`)
  if (!issuer) log.warn('no issuer is set, so a token from any issuer passes if one of the keys signed it')
}

/** Reads the `signingKey` setting, which holds one JWK or any number of keys in PEM. */
export async function readSuppliedSigningKeys({ signingKey }: Settings): Promise<SigningKey[]> {
  if (signingKey === undefined) return []
  const texts = signingKey.match(PEM_PRIVATE_KEY) ?? [signingKey]
  try {
    return await Promise.all(texts.map(readSigningKey))
  } catch (error) {
    throw new UsageError(`the signing key cannot be used: ${describeError(error)}`)
  }
}
