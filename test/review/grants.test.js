import { expect } from 'chai'
import fc from 'fast-check'
import { formatGrantId, parseGrantId } from '#dist/policy/grant-id'
import { KEY, tokenFor } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

const POLICY = `roles:
  - { name: policies, permissions: [{ action: read, resource: "*" }] }
  - { name: routes, permissions: [{ action: read, resource: "*" }] }
policies:
  - { resource_type: note, duration: 60, auth_mode: owner, permissions: [edit] }
routes:
  - { match: GET /open, allow: anyone }
  - { match: "GET /projects/{id}", action: read, resource: notes, project: "\${params.id}" }
`

async function countGrantsByLine(sidecar) {
  const { result } = (await sidecar.admin('GET', '/v1/grants')).json
  return Object.fromEntries(result.map(({ line, count }) => [line, count]))
}

describe('grants', () => {
  it('are counted for a policy that signs an authorization', async () => {
    const sidecar = await startSidecar({ policy: POLICY })
    await sidecar.admin('POST', '/v1/authorizations', { actor: { id: 'u1' }, resource: { type: 'note', owner: 'u1' } })
    expect(await countGrantsByLine(sidecar)).to.deep.equal({ 2: 0, 3: 0, 5: 1, 7: 0 })
  })

  it('are not counted for a policy that came with the call', async () => {
    const sidecar = await startSidecar({ policy: POLICY })
    const policy = { resource_type: 'note', duration: 60, auth_mode: 'owner', permissions: ['edit'] }
    const body = { actor: { id: 'u1' }, resource: { type: 'note', owner: 'u1' }, policy }
    expect((await sidecar.admin('POST', '/v1/authorizations/by-policy', body)).status).to.equal(200)
    expect(await countGrantsByLine(sidecar)).to.deep.equal({ 2: 0, 3: 0, 5: 0, 7: 0 })
  })

  it('are credited to a role that is named like a section, and not to that section', async () => {
    const sidecar = await startSidecar({ policy: POLICY })
    const question = { subject: { roles: ['policies'] }, action: 'read' }
    expect((await sidecar.query('authz/decision', question)).granted_by).to.deep.equal(['roles.policies[0]'])
    expect(await countGrantsByLine(sidecar)).to.deep.equal({ 2: 1, 3: 0, 5: 0, 7: 0 })
    const { steps } = (await sidecar.admin('POST', '/v1/explain', question)).json
    expect(steps.map(({ line }) => line)).to.deep.equal([2])
  })

  it("of such a role vouch for a request's project, as any role's do", async () => {
    const sidecar = await startSidecar({ policy: POLICY })
    await sidecar.admin('POST', '/v1/projects', { name: 'lung' })
    const { headers } = await sidecar.ask('GET /projects/lung', tokenFor('routes'))
    expect(JSON.parse(headers.project).name).to.equal('lung')
    expect(await sidecar.status('GET /projects/lung', KEY.token())).to.equal(403)
  })

  it('have ids that tell what they are, whatever a role is named', () => {
    const pieces = fc.constantFrom('roles', 'roles.', 'policies', 'rights', 'routes', '.', '[0]', '[', 'a')
    const role = fc.array(pieces, { minLength: 1, maxLength: 4 }).map((parts) => parts.join(''))
    const grant = fc.oneof(
      fc.record({ source: fc.constant('role'), role, index: fc.nat() }),
      fc.record({ source: fc.constantFrom('policy', 'right', 'route'), index: fc.nat() }),
    )
    const roundTrips = (given) => {
      expect(parseGrantId(formatGrantId(given))).to.deep.equal({ ...given })
    }
    fc.assert(fc.property(grant, roundTrips), { seed: 1, numRuns: 2000 })
  })
})
