import { expect } from 'chai'
import { startServer } from '../support/http.js'
import { tokenFor } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

const documentWith = (permission, rest) =>
  JSON.stringify({ roles: [{ name: 'user', permissions: [{ action: 'read', ...permission }] }], ...rest })

const UNLOCKED = documentWith(
  { resource: 's3://lake/*', resourceSpec: [{ rego: 'unlocked' }] },
  { rego: 'unlocked if not input.resource.attributes.locked' },
)

const mayRead = (sidecar, resource, claims) =>
  sidecar.query('authz/allow', { subject: { id: 'u1', roles: ['user'], claims }, action: 'read', resource })

describe('a question about s3://bucket/key', () => {
  it('is one about bucket/key, with the facts of either spelling', async () => {
    const stored = await startSidecar({ policy: UNLOCKED })
    const lockedIds = ['lake/locked', 's3://lake/spelled']
    await stored.admin(
      'POST',
      '/v1/facts',
      lockedIds.map((id) => ({ type: 'object', id, attributes: { locked: true } })),
    )
    const service = await startServer(({ url }) =>
      lockedIds.includes(decodeURIComponent(url.slice(1))) ? { attributes: { locked: true } } : 404,
    )
    const lookedUp = await startSidecar({
      policy: UNLOCKED,
      config: { facts: { object: { url: `${service.url}/{id}` } } },
    })

    const verdicts = {
      's3://lake/a': true,
      'arn:aws:s3:::lake/a': true,
      's3://vault/a': false,
      's3://lake/locked': false,
      's3://lake/spelled': false,
    }
    for (const sidecar of [stored, lookedUp]) {
      for (const [id, verdict] of Object.entries(verdicts)) {
        expect(await mayRead(sidecar, { type: 'object', id }), id).to.equal(verdict)
      }
    }
    expect(await mayRead(stored, 's3://lake/a')).to.equal(true)
  })

  it('keeps its prefix where the document or the subject spells one', async () => {
    const secret = 'open if not startswith(input.resource, "s3://vault/")'
    const sidecar = await startSidecar({ policy: documentWith({ resourceSpec: [{ rego: 'open' }] }, { rego: secret }) })
    expect([await mayRead(sidecar, 's3://lake/a'), await mayRead(sidecar, 's3://vault/a')]).to.deep.equal([true, false])

    await sidecar.publish(documentWith({ resource: '${claims.home}/*' }))
    expect(await mayRead(sidecar, 's3://lake/u1/a', { home: 's3://lake/u1' })).to.equal(true)
  })

  it('keeps its prefix where a fact spells one', async () => {
    const rego = 'open if not input.resource in object.get(input.subject, ["claims", "blocked"], [])'
    const sidecar = await startSidecar({ policy: documentWith({ resourceSpec: [{ rego: 'open' }] }, { rego }) })
    await sidecar.admin('PUT', '/v1/facts/user/u1', { claims: { blocked: ['s3://lake/secret'] } })
    expect([await mayRead(sidecar, 's3://lake/a'), await mayRead(sidecar, 's3://lake/secret')]).to.deep.equal([
      true,
      false,
    ])
  })

  it('is in the diff when only one document spells a prefix', async () => {
    const spelling = {
      policies: [{ resource_type: 't', resource_id: 's3://a/b', duration: 1, auth_mode: 'owner', permissions: ['x'] }],
    }
    const sidecar = await startSidecar({ policy: documentWith({ resource: 'lake/*' }, spelling) })
    const { changes } = (await sidecar.upload(documentWith({ resource: 'lake/*' }), 'authz?dry_run')).json
    expect(changes.find(({ direction }) => direction === 'gain').what).to.include('ids that start with `s3://`')
  })

  it("is not what a request's path makes, since the backend sees that as it is", async () => {
    const routes = [{ match: '/files/{id...}', action: 'read', resource: '${params.id}' }]
    const sidecar = await startSidecar({ policy: documentWith({ resource: 'lake/*' }, { routes }) })
    expect(await sidecar.status('GET /files/lake/a', tokenFor('user'))).to.equal(200)
    expect(await sidecar.status('GET /files/arn:aws:s3:::lake/a', tokenFor('user'))).to.equal(403)
  })
})
