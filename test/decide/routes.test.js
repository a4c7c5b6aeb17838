import { expect } from 'chai'
import { compile } from '#dist/index'

describe('routes', () => {
  const routes = [
    { match: '/{rest...}' },
    { match: '/a/{x}' },
    { match: 'GET /a/{x}' },
    { match: '/a/b' },
    { match: '/{x}/c/d' },
    { match: '/a/{x}/{rest...}' },
    { match: 'HEAD /a/{x}/h' },
    { match: 'GET /a/{x}/h' },
    { match: '/{rest...}', host: '*.example.test' },
    { match: '/only', host: 'app.example.test' },
    { match: '/caf%C3%A9' },
  ].map((route) => ({ ...route, allow: 'anyone' }))
  let policy
  let reversed
  before(async () => {
    policy = await compile(JSON.stringify({ routes }))
    reversed = await compile(JSON.stringify({ routes: routes.toReversed() }))
  })
  const ask = (which, line) => which.authorize(line.replace(' /', ' http://other.test/'))

  const winners = {
    'GET /': 0,
    'POST /a/z': 1,
    'GET /a/z': 2,
    'HEAD /a/z/': 2,
    'GET /a/b': 3,
    'GET /a/%7A': 2,
    'GET /z/c/d': 4,
    'GET /a/c/d': 5,
    'HEAD /a/z/h': 6,
    'GET /a/z/h': 7,
    'GET http://x.y.example.test/a/b': 8,
    'GET http://example.test/a/b': 3,
    'GET http://app.example.test./only': 9,
    'GET http://app.example.test/a/b': 8,
    'GET /café': 10,
    'GET /100%25': 0,
  }
  for (const [line, index] of Object.entries(winners)) {
    it(`${line} goes to ${routes[index].match}, whatever the order`, async () => {
      expect((await ask(policy, line)).granted_by).to.deep.equal([`routes[${index}]`])
      expect((await ask(reversed, line)).granted_by).to.deep.equal([`routes[${routes.length - 1 - index}]`])
    })
  }

  const ambiguous = String.raw`/x/../a /x/. /x/%2e%2E/a //a /x//a /x\a /x%5Ca /x%00 /x;v=1 /x%3Bv /x%zz /x%C0%AF /x%2Fy /x/%252e%252e /x%252Fy /x#y /A/b /a/B /a/%62 /a/%2562 /a/b%20`
  for (const path of ambiguous.split(' ')) {
    it(`${path} is refused, though every route is open`, async () => {
      expect((await ask(policy, `GET ${path}`)).reason).to.equal('ambiguous_path')
    })
  }

  it('puts values in as literal text, and denies when one is missing', async () => {
    const own = await compile(`
roles: [{ name: r, permissions: [{ action: read, resource: "\${project.id}/\${subject.id}/*" }] }]
routes: [{ match: "/{key...}", action: read, resource: "\${params.key}", project: "\${header.X-Project}" }]`)
    const reason = async (id, path, headers = { 'x-project': 'p' }) =>
      (await own.authorize(`GET ${path}`, { id, roles: ['r'] }, headers)).reason
    expect(await reason('u1', '/p/u1/a')).to.equal('granted')
    expect(await reason('*', '/p/u1/a')).to.equal('no_permission')
    expect(await reason(undefined, '/p/u1/a')).to.equal('no_permission')
    expect(await reason('u1', '/p/u1/a', {})).to.equal('no_permission')
    expect(await reason('u1', '/')).to.equal('missing_value')
  })
})
