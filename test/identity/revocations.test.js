import { expect } from 'chai'
import { KEY, makeKey, now } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

describe('revocations', () => {
  const old = { iat: now() - 100 }
  const fresh = { iat: now() + 1000 }

  it('beat the token cache, spare later tokens, and last through a restart', async () => {
    const first = await startSidecar({ policy: REPORTS })
    const tokens = [
      { ...old, sub: 'a' },
      { sub: 'a', iat: undefined },
      { ...old, sub: 'b', sid: 's' },
      { ...old, sub: 'b' },
    ].map((claims) => KEY.token(claims))
    const statuses = (sidecar) => Promise.all(tokens.map((token) => sidecar.status('GET /me', token)))
    expect(await statuses(first)).to.deep.equal([200, 200, 200, 200])
    for (const body of [{ subject: 'a' }, { sid: 's' }, { subject: 'a', before: '2001-01-01T00:00:00Z' }]) {
      expect((await first.admin('POST', '/v1/revocations', body)).status).to.equal(204)
    }
    expect(await statuses(first)).to.deep.equal([401, 401, 401, 200])
    await first.admin('POST', '/v1/revocations', { all: true })
    await first.close()
    tokens.push(KEY.token({ ...fresh, sub: 'a' }))
    expect(await statuses(await startSidecar({ state: first.state }))).to.deep.equal([401, 401, 401, 401, 200])
  })

  it('need exactly one target, and a moment in seconds', async () => {
    const sidecar = await startSidecar()
    for (const body of [{}, { subject: 'a', all: true }, { all: true, before: Date.now() }]) {
      expect((await sidecar.admin('POST', '/v1/revocations', body)).status).to.equal(400)
    }
  })

  it('come from a logout token, and from no other token', async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    const events = { 'http://schemas.openid.net/event/backchannel-logout': {} }
    const logOut = async (token) =>
      (await sidecar.send('POST', '/v1/backchannel-logout', { body: `logout_token=${token}` })).status
    expect([
      await logOut(KEY.token()),
      await logOut(makeKey().token({ events })),
      await sidecar.status('GET /me', KEY.token(old)),
    ]).to.deep.equal([400, 400, 200])
    expect([await logOut(KEY.token({ events })), await sidecar.status('GET /me', KEY.token(old))]).to.deep.equal([
      200, 401,
    ])
  })
})
