import { expect } from 'chai'
import { compile } from '#dist/index'

const listProblems = (text) =>
  compile(text).then(
    ({ warnings }) => warnings,
    ({ diagnostics }) => diagnostics,
  )

const listCodes = async (text) => (await listProblems(text)).map(({ code }) => code)

const withRoutes = (...routes) => `roles: [{ name: admin }, { name: user }]\nroutes: [${routes.join(', ')}]`

describe('a guard that a wider route bypasses', () => {
  const GUARD = '{ match: "/admin/{rest...}", roles: admin }'
  const GET_GUARD = '{ match: "GET /admin/{rest...}", roles: admin }'
  const OPEN_HOST = '{ match: "/{rest...}", host: docs.test, allow: anyone }'
  const CATCH_ALL = '{ match: "/{rest...}", allow: authenticated }'

  const WARNED = {
    'on one host': [[GUARD, OPEN_HOST], 'bypassed_guard'],
    'on one host of a domain': [[GUARD.replace('roles', 'host: "*.test", roles'), OPEN_HOST], 'bypassed_guard'],
    'for a lesser role on one host': [[GUARD, OPEN_HOST.replace('allow: anyone', 'roles: user')], 'bypassed_guard'],
    'for any login, by another method': [[GET_GUARD, CATCH_ALL], 'open_methods'],
    'by a method that it lists': [[GET_GUARD, CATCH_ALL.replace('"/', '"GET,POST /')], 'open_methods'],
  }
  for (const [name, [routes, code]] of Object.entries(WARNED)) {
    it(`gets a warning that names both routes: ${name}`, async () => {
      const [warning, ...others] = await listProblems(withRoutes(...routes))
      expect([warning?.code, others]).to.deep.equal([code, []])
      expect(warning.message)
        .to.include('/admin/{rest...}')
        .and.match(/[ `t]\/\{rest\.\.\.\}`/)
    })
  }

  it('gets none once the guard is whole, or where the exception is plainly meant', async () => {
    const harmless = [
      [GUARD, CATCH_ALL],
      [GUARD, OPEN_HOST, GUARD.replace('roles', 'host: docs.test, roles')],
      [GUARD, OPEN_HOST.replace('"/', '"/admin/')],
      ['{ match: "DELETE /notes/{id}", roles: admin }', '{ match: "/notes/{id}", allow: authenticated }'],
    ]
    for (const routes of harmless) expect(await listCodes(withRoutes(...routes)), routes.join()).to.deep.equal([])
  })
})

describe('a value that matches only its own odd text', () => {
  const withPermission = (fields) => `roles: [{ name: a, permissions: [{ action: read, ${fields} }] }]`
  const withRoute = (resource) =>
    `${withPermission('resource: "*"')}\nroutes: [{ match: "/reports/{name}", action: read, resource: "${resource}" }]`

  const MISTAKES = [
    [withPermission('resource: ["*", "!billing/*"]'), 'literal_negation'],
    [withPermission('resourceSpec: [{ attr: state, operation: equals, value: "!draft" }]'), 'literal_negation'],
    ['roles:\n  - name: a\n    groups: newsroom, staff', 'one_name'],
    [withPermission('resource: "a/*, b/*"'), 'one_name'],
    ['roles: [{ name: "analyst " }]', 'outer_space'],
    ['roles:\n  - name: >\n      analyst\n', 'outer_space'],
    [withRoute('reports/{name}'), 'literal_braces'],
    [withPermission('resource: "home/{{ subject.id }}/*"'), 'literal_braces'],
    [withPermission('resource: "home/$subject.id/*"'), 'literal_braces'],
    [withPermission('resource: "^reports/.*$"'), 'literal_pattern'],
    [withPermission('resource: "reports/{a,b}/*"'), 'literal_pattern'],
  ]
  for (const [text, code] of MISTAKES) {
    it(`gets the warning ${code}: ${JSON.stringify(text).slice(-70)}`, async () => {
      const warning = (await listProblems(text)).find((problem) => problem.code === code)
      expect(warning).to.include({ severity: 'warning' }).and.have.property('help')
    })
  }

  it('is no warning when it is what it seems', async () => {
    const texts = [
      'roles: [{ name: a, groups: ["cn=staff,dc=example", Help Desk] }]',
      withRoute('reports/${params.name}'),
      withPermission(
        'resource: "a/$${literal}", resourceSpec: [{ attr: title, operation: equals, value: "One, two" }]',
      ),
    ]
    for (const text of texts) expect(await listCodes(text), text).to.deep.equal([])
  })
})

describe('a comment in JSON', () => {
  it('is an error that says so, at its line', async () => {
    for (const text of [
      '{\n// why\n"roles": []}',
      '{"roles": [\n/* why */ ]}',
      '{"roles": []\n// why\n}',
      '\n// why\n{"roles": []}',
    ]) {
      expect((await listProblems(text))[0], text).to.include({ line: 2, message: 'JSON has no comments' })
    }
    expect(
      await listCodes('{"routes": [{"match": "/a", "allow": "anyone"}], "x-see": "https://a.test // b /* c"}'),
    ).to.deep.equal([])
  })
})
