import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import { eventually, freePort, never, startServer } from '../support/http.js'
import { KEY, makeKey, startProvider } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

describe('key sets', () => {
  const start = (flags) => startSidecar({ policy: REPORTS, ...flags })

  it("discovers an issuer's keys", async () => {
    const provider = await startProvider([KEY])
    const sidecar = await start({ issuer: provider.url, jwks: undefined })
    expect(await sidecar.status('GET /me', KEY.token({ iss: provider.url }))).to.equal(200)
  })

  it('never contacts the issuer when the keys are elsewhere', async () => {
    const [issuer, provider] = [await startServer(() => 500), await startProvider([KEY])]
    const sidecar = await start({ issuer: issuer.url, jwks: provider.jwks })
    expect(await sidecar.status('GET /me', KEY.token({ iss: issuer.url }))).to.equal(200)
    expect(issuer.requests).to.deep.equal([])
  })

  it('takes a new key that replaces a repeated one', async () => {
    const provider = await startProvider([KEY, KEY])
    const sidecar = await start({ jwks: provider.jwks })
    expect(await sidecar.status('GET /me', KEY.token())).to.equal(200)
    const next = makeKey()
    provider.keys = [KEY, next]
    expect(await sidecar.status('GET /me', next.token())).to.equal(200)
  })

  it('follows a rotation at once with one fetch, and a flood of unknown keys does not flood the provider', async () => {
    const provider = await startProvider([KEY])
    const sidecar = await start({ jwks: provider.jwks })
    expect(await sidecar.status('GET /me', KEY.token())).to.equal(200)
    const next = makeKey()
    provider.fault = () => sleep(300).then(() => ({ keys: [KEY.jwk, next.jwk] }))
    const answers = await Promise.all(
      Array.from({ length: 20 }, (_, jti) => sidecar.status('GET /me', next.token({ jti }))),
    )
    expect([new Set(answers), provider.requests.length]).to.deep.equal([new Set([200]), 2])
    provider.fault = undefined
    for (let index = 0; index < 200; index++)
      expect(await sidecar.status('GET /me', next.token({}, { kid: `k${index}` }))).to.equal(401)
    expect(provider.requests.length).to.be.at.most(6)
  })

  it('answers 503 while the provider is off, and 200 once it is on', async () => {
    const port = await freePort()
    const sidecar = await start({ jwks: `http://127.0.0.1:${port}/keys` })
    expect([
      await sidecar.status('GET /me', KEY.token()),
      await sidecar.status('GET /open', KEY.token()),
    ]).to.deep.equal([503, 200])
    await startProvider([KEY], port)
    await sleep(100)
    expect(await sidecar.status('GET /me', KEY.token())).to.equal(200)
  })

  it('answers 503 when the provider never answers', async () => {
    const silent = await startServer(never)
    const sidecar = await start({ jwks: silent.url, jwksTimeout: '200ms' })
    expect(await sidecar.status('GET /me', KEY.token())).to.equal(503)
    expect(sidecar.logs.find(({ reason }) => reason === 'no_keys').detail).to.include('no answer within 0.2 s')
  })

  it('serves on the last good keys for a bounded time, and shows their age', async () => {
    const provider = await startProvider([KEY])
    const sidecar = await start({ jwks: provider.jwks, jwksRefresh: '100ms', jwksMaxAge: '3s' })
    const cached = KEY.token()
    expect(await sidecar.status('GET /me', cached)).to.equal(200)
    provider.fault = () => 503
    await eventually(async () => (await sidecar.metric('postern_jwks_fetch_failures_total')) >= 3)
    expect(await sidecar.status('GET /me', KEY.token({ jti: 'new' }))).to.equal(200)
    expect(await sidecar.metric('postern_jwks_age_seconds')).to.be.above(0.2)
    await eventually(async () => (await sidecar.status('GET /me', cached)) === 503)
    expect(await sidecar.metric('postern_jwks_age_seconds')).to.be.at.least(3)
  })

  it('refuses a cached token once its key is withdrawn', async () => {
    const provider = await startProvider([KEY])
    const sidecar = await start({ jwks: provider.jwks })
    const [cached, next] = [KEY.token(), makeKey()]
    expect(await sidecar.status('GET /me', cached)).to.equal(200)
    provider.keys = [next]
    expect([await sidecar.status('GET /me', next.token()), await sidecar.status('GET /me', cached)]).to.deep.equal([
      200, 401,
    ])
  })
})
