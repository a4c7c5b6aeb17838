import { DEV_ISSUER, type DevIdentity } from '../identity/dev.js'
import { Introspection } from '../identity/introspection.js'
import type { Issuer } from '../identity/issuer.js'
import { KeySet } from '../identity/key-set.js'
import { createKeySource, type KeySource } from '../identity/key-source.js'
import type { RevocationList } from '../identity/revocations.js'
import { readSigningKey, type SigningKey } from '../identity/signing-key.js'
import { Tokens } from '../identity/tokens.js'
import { describeError, UsageError } from '../lib/errors.js'
import { isHttpUrl } from '../lib/http-client/call.js'
import { type Logger, Throttle } from '../lib/logger.js'
import { fillDefaults, type IssuerConfig, listIssuerConfigs } from '../settings/issuer-configs.js'
import type { Settings } from '../settings/resolve.js'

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
    const { issuer, caFile } = config
    const onFailure = (cause: string): void => {
      const mayLog = throttle.pass() !== undefined
      if (mayLog) log.error({ issuer, cause }, 'keys not fetched')
    }
    const keys = new KeySet(source, { ...settings, onFailure })
    const connection = { timeout: settings.jwksTimeout, caFile }
    const introspection = config.introspection && new Introspection(config.introspection, connection)
    issuers.push({ ...config, keys, introspection })
    return keys
  }

  for (const config of listIssuerConfigs(settings)) {
    warnOfLaxness(config, log)
    const hasKeys = config.jwks || isHttpUrl(config.issuer ?? '')
    const keys = addIssuer(config, hasKeys ? createKeySource(config, settings.jwksTimeout) : async () => ({ keys: [] }))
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
    if (issuers.some(({ issuer }) => issuer === DEV_ISSUER))
      throw new UsageError(`the issuer ${DEV_ISSUER} is set twice`)
    const config = fillDefaults({ issuer: DEV_ISSUER, audience: [] }, settings)
    await addIssuer(config, async () => ({ keys: [dev.key.publicJwk] })).start()
  }
  if (issuers.length === 0)
    log.warn('no issuer and no key set is set, so no token can be verified; set `issuer`, or `dev` to try Postern out')
  const ownTokens = [settings.adminToken, settings.clientToken, settings.followToken, dev?.adminToken]
  return new Tokens(issuers, revocations, { ...settings, ownTokens: ownTokens.filter((token) => token !== undefined) })
}

function warnOfLaxness({ issuer, audience, prefix }: IssuerConfig, log: Logger): void {
  if (/[\w-]$/.test(prefix)) log.warn({ issuer }, 'its prefix could be the start of a name of yours; end it with `:`')
  if (!issuer) log.warn('no issuer is set, so a token from any issuer passes if one of the keys signed it')
  if (audience.length === 0) log.warn({ issuer }, 'no audience is set, so a token for any client of the issuer passes')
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
