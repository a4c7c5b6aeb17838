import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from 'jose'
import { suiteScope } from '../support/cleanup.js'
import { projectPath } from '../support/processes.js'
import { encodePart, KEY, makeKey, now } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

const BLOG = readFileSync(projectPath('examples/blog/policy.yaml'), 'utf8')
const post = (more) => ({ id: 'p1', resource_type: 'post', owner: 'u1', attributes: ['state:draft'], ...more })
const OWNER = { actor: { id: 'u1' }, resource: post() }

describe('signed authorizations', () => {
  suiteScope()
  let sidecar
  before(async () => {
    sidecar = await startSidecar({ policy: BLOG, env: { POSTERN_CLIENT_TOKEN: 'client' } })
  })
  const call = (path, body, token = 'client') => sidecar.send('POST', `/v1/authorizations${path}`, { body, token })
  const isValid = async (token, at = sidecar) =>
    (await at.admin('POST', '/v1/authorizations/verify', { token })).json.result

  it('list each permission once in order of first grant, and last for the shortest duration', async () => {
    const { authorization } = (await call('', { actor: { id: 'u1', groups: ['staff'] }, resource: post() })).json
    expect(authorization).to.deep.include({
      permissions: ['read', 'edit', 'remove'],
      actor_id: 'u1',
      resource_id: 'p1',
      resource_type: 'post',
    })
    expect(authorization.expiration).to.be.closeTo(now() + 60, 5)
  })

  it('are refused when no policy holds, as for a resource with policies of its own', async () => {
    expect((await call('', { actor: { id: 'u2', groups: [] }, resource: post() })).status).to.equal(403)
    expect((await call('', { ...OWNER, resource: post({ id: 'house-rules' }) })).status).to.equal(403)
    const live = await call('', { actor: { id: 'u2' }, resource: post({ attributes: ['state:live'] }) })
    expect(live.json.authorization.permissions).to.deep.equal(['read'])
  })

  it('verify with plain jose from the published keys, and not once changed', async () => {
    const { authorization, token } = (await call('', OWNER)).json
    const { json: keys } = await sidecar.send('GET', '/.well-known/jwks.json')
    expect(keys.keys[0]).not.to.have.property('d')
    expect((await jwtVerify(token, createLocalJWKSet(keys))).payload).to.deep.include(authorization)
    const changed = token.replace(/\..*\./, `.${encodePart({ ...decodeJwt(token), permissions: ['remove'] })}.`)
    expect([await isValid(token), await isValid(changed), await isValid(KEY.token()), await isValid('')]).to.deep.equal(
      [true, false, false, false],
    )
  })

  it('can be made by one given policy, by an admin, and expire', async () => {
    const body = {
      ...OWNER,
      policy: { resource_type: 'post', duration: 2, auth_mode: ['owner'], permissions: ['share'] },
    }
    const byPolicy = (more) => sidecar.admin('POST', '/v1/authorizations/by-policy', { ...body, ...more })
    const { authorization, token } = (await byPolicy()).json
    expect([authorization.permissions, await isValid(token)]).to.deep.equal([['share'], true])
    expect((await call('/by-policy', body)).status).to.equal(403)
    expect((await byPolicy({ actor: { id: 'u2' } })).status).to.equal(403)
    expect((await byPolicy({ policy: { ...body.policy, resource_type: 'page' } })).status).to.equal(400)
    expect((await byPolicy({ policy: { ...body.policy, duration: 0 } })).status).to.equal(400)
    await sleep(authorization.expiration * 1000 - Date.now() + 10)
    expect(await isValid(token)).to.equal(false)
  })

  it("take a user's own token for the actor, and only the type and id from their request", async () => {
    await sidecar.admin('PUT', '/v1/facts/post/mine', { owner: 'u2' })
    const user = KEY.token({ sub: 'u2' })
    expect((await call('', { resource: { type: 'post', id: 'mine' } }, user)).json.authorization.actor_id).to.equal(
      'u2',
    )
    expect((await call('', { resource: post({ owner: 'u2' }) }, user)).status).to.equal(403)
    expect((await call('', OWNER, user)).status).to.equal(403)
    expect((await call('/check', { ...OWNER, permissions: ['read'] }, user)).json).to.deep.equal({ result: false })
  })

  it('check that an actor has all of some permissions', async () => {
    const check = (permissions) => call('/check', { ...OWNER, permissions })
    expect([(await check(['read', 'edit'])).json, (await check(['read', 'remove'])).json]).to.deep.equal([
      { result: true },
      { result: false },
    ])
    expect((await check([])).status).to.equal(400)
  })

  it('name an actor only for the client or an admin, even while client routes are open', async () => {
    const open = await startSidecar({ policy: BLOG })
    expect((await open.send('POST', '/v1/authorizations', { body: OWNER })).status).to.equal(401)
    expect(
      (await open.send('POST', '/v1/authorizations/check', { body: { ...OWNER, permissions: ['read'] } })).json.result,
    ).to.equal(true)
  })

  it('keep their key through a restart and a rotation, until it is revoked', async () => {
    const first = await startSidecar({ policy: BLOG })
    const { token } = (await first.admin('POST', '/v1/authorizations', OWNER)).json
    await first.close()
    const second = await startSidecar({ state: first.state })
    const { kid } = (await second.admin('POST', '/v1/authorizations/rotate-key')).json
    const newer = (await second.admin('POST', '/v1/authorizations', OWNER)).json.token
    expect([decodeProtectedHeader(newer).kid, await isValid(token, second)]).to.deep.equal([kid, true])
    await second.admin('POST', '/v1/authorizations/rotate-key?revoke')
    expect([await isValid(token, second), await isValid(newer, second)]).to.deep.equal([false, false])
  })

  it('are signed with a supplied key, and are no access tokens even where that key is trusted', async () => {
    const pems = [KEY, makeKey('RS256')].map(({ privateKey }) => privateKey.export({ type: 'pkcs8', format: 'pem' }))
    const own = await startSidecar({ policy: BLOG, env: { POSTERN_SIGNING_KEY: pems.join('') } })
    const { token } = (await own.admin('POST', '/v1/authorizations', OWNER)).json
    expect((await jwtVerify(token, KEY.publicKey)).payload.sub).to.equal('u1')
    expect((await own.send('GET', '/.well-known/jwks.json')).json.keys.map(({ alg }) => alg)).to.deep.equal([
      'ES256',
      'RS256',
    ])
    expect((await own.admin('POST', '/v1/authorizations/rotate-key')).status).to.equal(409)
    const trusting = await startSidecar({ policy: BLOG, issuer: 'postern', jwks: `${own.url}/.well-known/jwks.json` })
    expect(await trusting.status('PUT /posts/p1', token)).to.equal(401)
  })
})
