import { expect } from 'chai'
import { compile } from '#dist/index'

const POLICY = `
roles:
  - { name: user, permissions: [{ action: read, resource: files/a.b }] }
  - { name: admin }
routes:
  - { match: "POST /jobs/{id}", roles: [user] }
  - { match: "POST /jobs/{id}:cancel", roles: [admin] }
  - { match: "POST /jobs/{id}admin", roles: [admin] }
  - { match: "POST /jobs/own:cancel", roles: [user] }
  - { match: "GET /{page}", allow: anyone }
  - { match: "GET /settings.{format}", roles: [admin] }
  - { match: "GET /{page}.png", allow: anyone }
  - { match: "GET /files/{name}.gz", roles: [admin] }
  - { match: "GET /files/{name}.tar.gz", action: read, resource: "files/\${params.name}" }
`

describe('a segment with text around its parameter', () => {
  let policy
  before(async () => {
    policy = await compile(POLICY)
  })

  const REASONS = {
    'POST /jobs/7': 'granted',
    'POST /jobs/7:cancel': 'missing_role',
    'POST /jobs/7%3Acancel': 'missing_role',
    'POST /jobs/own:cancel': 'granted',
    'POST /jobs/7:Cancel': 'ambiguous_path',
    'POST /jobs/7%253Acancel': 'ambiguous_path',
    'POST /jobs/:cancel': 'ambiguous_path',
    'GET /settings.json': 'missing_role',
    'GET /settings': 'open_route',
    'GET /logo.png': 'open_route',
    'GET /settings.png': 'ambiguous_path',
    'GET /files/a.b.tar.gz': 'granted',
    'GET /files/c.tar.gz': 'no_permission',
    'GET /files/...tar.gz': 'ambiguous_path',
    'GET /files/%252e%252e.tar.gz': 'ambiguous_path',
    'POST /jobs/x%256admin': 'missing_role',
    'GET /files/a.b.gz': 'missing_role',
  }
  for (const [line, reason] of Object.entries(REASONS)) {
    it(`gives a user ${reason} for ${line}`, async () => {
      expect((await policy.authorize(line, { roles: ['user'] })).reason).to.equal(reason)
    })
  }

  it('is an error with two parameters, with the rest of the path, or in a tie', async () => {
    const listCodes = (...matches) => {
      const routes = matches.map((match) => ({ match, allow: 'anyone' }))
      return compile(JSON.stringify({ routes })).catch(({ diagnostics }) => diagnostics.map(({ code }) => code))
    }
    for (const match of ['/{a}.{b}', '/{a...}.json', '/${a}', '/{a}*']) {
      expect(await listCodes(match), match).to.deep.equal(['bad_route'])
    }
    expect(await listCodes('/{a}.json', '/{b}.json')).to.deep.equal(['route_tie'])
  })
})
