import { expect } from 'chai'
import { archiveOf } from '../support/bundles.js'
import { startServer } from '../support/http.js'
import { tokenFor } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const REGO = { path: '/v1/forward-auth/gate' }

async function startWithRego(options) {
  const sidecar = await startSidecar({ policy: REPORTS, ...options })
  const rego = 'package gate\nallow if "analyst" in input.subject.roles'
  await sidecar.publish(await archiveOf({ '.manifest': { roots: ['gate'] }, 'gate.rego': rego }), 'gate')
  return sidecar
}

async function startWithLookup(answer) {
  const service = await startServer(answer)
  const sidecar = await startWithRego({ config: { facts: { user: { url: `${service.url}/{id}`, cache: 0 } } } })
  return { ...sidecar, service }
}

async function expectRolesOnEveryRoute(sidecar, roles) {
  const token = tokenFor('guest')
  const answers = {
    'an open route': await sidecar.ask('GET /open', token),
    'a route for any login': await sidecar.ask('GET /me', token),
    'a route that needs the role': await sidecar.ask('GET /reports/a', token),
    'plain Rego': await sidecar.ask('GET /', token, {}, REGO),
  }
  for (const [route, { headers }] of Object.entries(answers)) expect(headers['x-auth-roles'], route).to.equal(roles)
}

describe('X-Auth-Roles', () => {
  it("has a user's looked-up roles on every route, for one lookup each", async () => {
    const sidecar = await startWithLookup(() => ({ roles: ['analyst'] }))
    await expectRolesOnEveryRoute(sidecar, 'guest,analyst')
    expect(sidecar.service.requests).to.have.lengthOf(4)
  })

  it("has a user's stored roles on every route", async () => {
    const sidecar = await startWithRego()
    await sidecar.admin('PUT', '/v1/facts/user/u1', { roles: ['analyst'] })
    await expectRolesOnEveryRoute(sidecar, 'guest,analyst')
  })

  it('is never sent without the roles that a failed lookup would have given', async () => {
    const sidecar = await startWithLookup(() => 500)
    const token = tokenFor('analyst')
    expect(await sidecar.status('GET /me', token)).to.equal(503)
    expect(await sidecar.status('GET /reports/a', token)).to.equal(503)
    expect(await sidecar.status('GET /', token, {}, REGO)).to.equal(503)
  })

  it('costs no lookup where no header is sent, as in an AuthZEN evaluation of a route', async () => {
    const sidecar = await startWithLookup(() => 500)
    const body = {
      subject: { type: 'identity', id: 'u1' },
      action: { name: 'GET' },
      resource: { type: 'route', id: '/me' },
    }
    expect((await sidecar.send('POST', '/access/v1/evaluation', { body })).json.decision).to.equal(true)
    expect(sidecar.service.requests).to.be.empty
  })

  it('is empty on an open route while the lookup fails, as for someone with no token', async () => {
    const sidecar = await startWithLookup(() => 500)
    const { status, headers } = await sidecar.ask('GET /open', tokenFor('analyst'))
    expect(status).to.equal(200)
    expect(headers).to.include({ 'x-auth-subject': '', 'x-auth-roles': '' })
  })
})
