import { createHmac } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import { suiteScope, tempFile } from '../support/cleanup.js'
import { encodePart, ISSUER, KEY, makeKey, now, startProvider } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

describe('access tokens', () => {
  suiteScope()
  const rsa = makeKey('RS256')
  const secret = { kty: 'oct', kid: 'shared', k: encodePart('a secret that is published') }
  let sidecar
  before(async () => {
    sidecar = await startSidecar({
      policy: REPORTS,
      audience: 'api',
      jwks: tempFile('keys.json', { keys: [KEY.jwk, rsa.jwk, makeKey().jwk, secret] }),
    })
  })
  const token = (claims, header) => KEY.token({ aud: 'api', ...claims }, header)
  const statuses = (...tokens) => Promise.all(tokens.map((one) => sidecar.status('GET /me', one)))

  it('allows 30 seconds of slack on the clock', async () => {
    const times = [{ nbf: now() + 5 }, { exp: now() - 5 }, { exp: now() - 120 }, { nbf: now() + 120 }]
    expect(await statuses(...times.map((claims) => token(claims)))).to.deep.equal([200, 200, 401, 401])
  })

  it('needs the audience, and logs the expected and the actual one', async () => {
    const audiences = [['account', 'api'], 'api', 'account', undefined]
    expect(await statuses(...audiences.map((aud) => token({ aud })))).to.deep.equal([200, 200, 401, 401])
    expect(sidecar.logs.map(({ detail }) => detail)).to.include('wrong audience: expected ["api"], actual "account"')
  })

  it('needs the issuer and an expiry', async () => {
    expect(
      await statuses(
        token({ iss: `${ISSUER}/` }),
        token({ iss: undefined }),
        token({ exp: undefined }),
        token({ exp: '9999999999' }),
      ),
    ).to.deep.equal([401, 401, 401, 401])
  })

  it('takes RSA, and a token with no kid', async () => {
    expect(await statuses(rsa.token({ aud: 'api' }), token({}, { kid: undefined }))).to.deep.equal([200, 200])
  })

  it('refuses tokens of other kinds', async () => {
    const others = [
      ...['ID', 'Refresh', 'Offline', 'Logout', 'DPoP'].map((typ) => token({ typ })),
      token({ token_use: 'id' }),
      token({ at_hash: 'x' }),
      token({ events: { 'http://schemas.openid.net/event/backchannel-logout': {} } }),
      token({}, { typ: 'logout+jwt' }),
      token({}, { typ: 'postern-authorization+jwt' }),
    ]
    expect(new Set(await statuses(...others))).to.deep.equal(new Set([401]))
    expect(await statuses(token({ typ: 'Bearer' }), token({}, { typ: 'at+jwt' }))).to.deep.equal([200, 200])
  })

  it('refuses `none`, and HMAC with the public key or with a secret in the key set', async () => {
    const payload = token().split('.')[1]
    const hmac = (kid, key) => {
      const text = `${encodePart({ alg: 'HS256', kid })}.${payload}`
      return `${text}.${createHmac('sha256', key).update(text).digest('base64url')}`
    }
    const pem = rsa.publicKey.export({ type: 'spki', format: 'pem' })
    const forged = [
      `${encodePart({ alg: 'none' })}.${payload}.`,
      hmac(rsa.jwk.kid, pem),
      hmac('shared', 'a secret that is published'),
    ]
    expect(await statuses(...forged)).to.deep.equal([401, 401, 401])
  })

  it('refuses a critical header, another algorithm than its key has, and a payload that is no object', async () => {
    const odd = [
      token({}, { crit: ['b64'], b64: false }),
      rsa.token({ aud: 'api' }, { alg: 'PS256' }),
      KEY.signRaw('[]'),
      `${token()}.x`,
    ]
    expect(await statuses(...odd)).to.deep.equal([401, 401, 401, 401])
  })

  it('refuses a key that the token offers itself, and never fetches it', async () => {
    const own = makeKey()
    const host = await startProvider([own])
    expect(
      await statuses(own.token({ aud: 'api' }, { jwk: own.jwk }), own.token({ aud: 'api' }, { jku: host.jwks })),
    ).to.deep.equal([401, 401])
    expect(host.requests).to.deep.equal([])
  })

  it('refuses a changed payload under a signature that it has cached', async () => {
    const good = token()
    const [header, , signature] = good.split('.')
    await statuses(good)
    const hits = await sidecar.metric('postern_token_cache_hits_total')
    expect(await statuses(good, `${header}.${token({ sub: 'other' }).split('.')[1]}.${signature}`)).to.deep.equal([
      200, 401,
    ])
    expect(await sidecar.metric('postern_token_cache_hits_total')).to.equal(hits + 1)
  })

  it('refuses a cached token once it has expired', async () => {
    const exp = now() - 28
    const closing = token({ exp })
    expect(await statuses(closing)).to.deep.equal([200])
    await sleep((exp + 30) * 1000 - Date.now() + 10)
    expect(await statuses(closing)).to.deep.equal([401])
  })

  it('keeps every digit of a numeric subject', async () => {
    const exact = KEY.signRaw(`{"iss":"${ISSUER}","aud":"api","exp":${now() + 60},"sub":9007199254740993}`)
    expect((await sidecar.ask('GET /me', exact)).headers['x-auth-subject']).to.equal('9007199254740993')
  })

  it('keeps the keys and claims of several issuers apart', async () => {
    const partner = makeKey()
    const issuers = [
      { issuer: 'partner', jwks: tempFile('keys.json', { keys: [partner.jwk] }), roles_claim: 'access.api' },
    ]
    const both = await startSidecar({ policy: REPORTS, config: { issuers } })
    const ask = (one) => both.status('GET /reports/a', one)
    expect(await ask(KEY.token({ realm_access: { roles: ['analyst'] } }))).to.equal(200)
    expect(await ask(partner.token({ iss: 'partner', access: { api: ['analyst'] } }))).to.equal(200)
    expect(await ask(partner.token({ iss: 'partner', roles: ['analyst'] }))).to.equal(403)
    expect(await ask(partner.token({ roles: ['analyst'] }))).to.equal(401)
  })
})
