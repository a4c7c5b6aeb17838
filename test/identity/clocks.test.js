import { expect } from 'chai'
import { defer } from '../support/cleanup.js'
import { eventually } from '../support/http.js'
import { KEY, makeKey, now, startProvider } from '../support/provider.js'
import { REPORTS, startFollower, startLeader, startSidecar } from '../support/sidecar.js'

const revoke = (sidecar, body = { subject: 'u1' }) => sidecar.admin('POST', '/v1/revocations', body)

describe("a revocation, while the provider's clock is ahead", () => {
  for (const lead of [10, 600]) {
    it(`refuses a token in use from ${lead} s ahead, through a restart, and spares a later one`, async () => {
      const first = await startSidecar({ policy: REPORTS })
      const token = KEY.token({ iat: now() + lead })
      expect(await first.status('GET /me', token)).to.equal(200)
      await revoke(first)
      expect(await first.status('GET /me', token)).to.equal(401)
      await first.close()

      const second = await startSidecar({ state: first.state })
      expect(await second.status('GET /me', token)).to.equal(401)
      expect(await second.status('GET /me', KEY.token({ iat: now() + lead + 5 }))).to.equal(200)
    })
  }

  it('refuses a token that only a follower has seen', async () => {
    const leader = await startLeader({ policy: REPORTS })
    const follower = await startFollower(leader)
    const token = KEY.token({ iat: now() + 10 })
    expect(await follower.status('GET /me', token)).to.equal(200)
    await revoke(leader, { all: true })
    await eventually(async () => (await follower.status('GET /me', token)) === 401, 3)
  })

  it('refuses a token whose `iat` is in milliseconds, and spares a later one', async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    const token = KEY.token({ iat: Date.now() })
    expect(await sidecar.status('GET /me', token)).to.equal(200)
    await revoke(sidecar)
    expect(await sidecar.status('GET /me', token)).to.equal(401)
    expect(await sidecar.status('GET /me', KEY.token({ iat: Date.now() + 2000 }))).to.equal(200)
  })

  it("does not take one subject's odd token for the time of another's", async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    expect(await sidecar.status('GET /me', KEY.token({ sub: 'odd', iat: now() + 3000 }))).to.equal(200)
    await revoke(sidecar, { subject: 'u1', before: now() - 600 })
    expect(await sidecar.status('GET /me', KEY.token())).to.equal(200)
    await revoke(sidecar)
    expect(await sidecar.status('GET /me', KEY.token({ iat: now() + 35 }))).to.equal(200)
  })
})

describe("a step of Postern's own clock", () => {
  it('does not keep a new key from being fetched', async () => {
    const provider = await startProvider([KEY])
    const sidecar = await startSidecar({ policy: REPORTS, jwks: provider.jwks })
    const { now: realNow } = Date
    const restore = () => Object.assign(Date, { now: realNow })
    defer(restore)
    Date.now = () => realNow() + 2 * 3600 * 1000
    expect(await sidecar.status('GET /me', makeKey().token())).to.equal(401)
    restore()

    const newKey = makeKey()
    provider.keys = [KEY, newKey]
    expect(await sidecar.status('GET /me', newKey.token())).to.equal(200)
  })
})
