import { expect } from 'chai'
import { KEY, tokenFor } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'
import { BASELINE, granting, TEAMS } from '../support/teams.js'

const toFiles = (texts) => Object.entries(texts).map(([name, text]) => ({ name, text }))
const post = (sidecar, action, body) => sidecar.admin('POST', `/v1/bundles/authz/draft/${action}`, body)

describe('a draft', () => {
  it('is reviewed and asked without being served, even while its tests fail', async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    const files = toFiles({
      'p.yaml':
        'routes: [{ match: /secret, allow: anyone }]\ntests: [{ name: shut, request: GET /secret, expect: deny }]',
    })
    const review = (await post(sidecar, 'review', { files })).json
    expect(review.accepted).to.equal(false)
    expect(review.tests[0]).to.include({ name: 'shut', outcome: 'failed', file: 'p.yaml', line: 2 })
    expect((await post(sidecar, 'explain', { files, ask: { request: 'GET /secret' } })).json.decision.allow).to.equal(
      true,
    )
    expect((await post(sidecar, 'publish', { files })).status).to.equal(400)
    expect(await sidecar.status('GET /secret')).to.equal(401)
  })

  it('is refused if one of its files would not be read as a document', async () => {
    const sidecar = await startSidecar()
    for (const name of ['deny.txt', 'data.json', 'a.rego', '../deny.yaml', './a.yaml']) {
      const files = toFiles({ 'a.yaml': REPORTS, [name]: 'deny: [{ name: shut, match: /open }]' })
      expect((await post(sidecar, 'publish', { files })).status, name).to.equal(400)
    }
  })

  it('is not published by a call that asks for a dry run, or that expects the bundle to be new', async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    const body = { files: toFiles({ p: 'routes: []' }) }
    expect((await post(sidecar, 'publish?dry_run', body)).status).to.equal(400)
    expect(
      (await sidecar.admin('POST', '/v1/bundles/authz/draft/publish', body, { 'if-none-match': '*' })).status,
    ).to.equal(412)
    expect(await sidecar.status('GET /open')).to.equal(200)
  })

  it('is not promoted from a shadow over a revision that the caller has not seen', async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    const { base } = (await post(sidecar, 'shadow', { files: toFiles({ p: `${REPORTS}#` }) })).json
    await sidecar.publish('routes: []')
    const promotion = await sidecar.admin('POST', '/v1/bundles/authz/shadow/promote', undefined, {
      'if-match': `"${base}"`,
    })
    expect(promotion.status).to.equal(412)
  })

  it('finds the token where a real request has it', async () => {
    const sidecar = await startSidecar({ tokenHeader: 'X-Access-Token' })
    const ask = { request: 'GET /me', headers: { 'x-access-token': tokenFor() } }
    expect((await post(sidecar, 'explain', { files: toFiles({ p: REPORTS }), ask })).json.decision.allow).to.equal(true)
  })

  it("is bound as a publisher's upload is", async () => {
    const sidecar = await startSidecar({ config: TEAMS })
    await sidecar.publish(BASELINE, 'platform')
    const publish = (texts) =>
      sidecar.send('POST', '/v1/bundles/shop/draft/publish', {
        token: tokenFor('team-shop'),
        body: { files: toFiles(texts) },
      })
    expect((await publish({ 'a.yaml': granting('clerk', 'delete') })).json.errors[0].code).to.equal('guarantee_broken')
    expect((await publish({ 'a.yaml': granting('clerk', 'read'), 'b.yaml': 'tests: []' })).status).to.equal(403)
    expect((await publish({ 'a.yaml': granting('clerk', 'read') })).status).to.equal(201)
  })
})

describe('a test that is added to a draft', () => {
  const ROUTE = `{ "match": "/me", "allow": "authenticated", "if": "claims.id == 9007199254740993 && claims.zip == '010'" }`
  const OLD_TEST = '{ "request": "GET /me", "expect": "deny" }'
  const DOCUMENTS = {
    'YAML with no tests': `routes:\n  - ${ROUTE} # The end.`,
    'indented YAML whose tests are not last': `  tests:\n  - ${OLD_TEST}\n\n  # Routes.\n  routes: [${ROUTE}]\n`,
    'YAML that ends in a block of text': `routes: [${ROUTE}]\ntests:\n  - request: GET /me\n    expect: deny\n    name: >-\n      an old one\n`,
    'YAML with CRLF': `routes: [${ROUTE}]\r\ntests:\r\n  - ${OLD_TEST}\r\n`,
    'YAML with an empty list': `routes: [${ROUTE}]\ntests: []\n`,
    'YAML with a list in brackets': `routes: [${ROUTE}]\ntests: [\n  ${OLD_TEST}, # The old one.\n ]\n`,
    'JSON with no tests': `{\n  "routes": [${ROUTE}]\n}`,
    JSON: `{ "tests": [${OLD_TEST}], "routes": [${ROUTE}] }`,
    TOML: `[[routes]]\nmatch = "/me"\nallow = "authenticated"\nif = "claims.id == 9007199254740993 && claims.zip == '010'"\n`,
  }
  const claims =
    '{"iss":"https://id.example.test/realms/r","exp":9999999999,"sub":"a\\"\\n#: b","id":9007199254740993,"zip":"010","email":"unread"}'
  const ask = {
    request: 'GET https://u:1234@shop.example/me?sig=1234',
    token: KEY.signRaw(claims),
    headers: { Cookie: 'session=1234', 'X-Session-Id': '5678' },
  }

  it('passes, in every format, and holds no credential and no claim that the policy does not read', async () => {
    const sidecar = await startSidecar()
    for (const [format, text] of Object.entries(DOCUMENTS)) {
      const { files } = (await post(sidecar, 'add-test', { files: toFiles({ p: text }), ask })).json
      const { tests, diagnostics } = (await post(sidecar, 'review', { files })).json
      expect(diagnostics, format).to.deep.equal([])
      expect(tests, format).to.have.lengthOf(text.includes('deny') ? 2 : 1)
      expect(files[0].text, format)
        .to.match(/expect"?(?::| =) "?allow/)
        .and.not.match(/1234|5678|eyJ|unread/)
      if (format.startsWith('JSON')) expect(JSON.parse(files[0].text)).to.have.property('tests')
    }
  })

  it('keeps the parameters and the facts that decide, and no others', async () => {
    const sidecar = await startSidecar()
    await sidecar.admin('PUT', '/v1/facts/order/7', { owner: 'unread', attributes: { open: true, salary: 'unread' } })
    const text = `routes: [{ match: "GET /{id}", action: read, resource: { type: order, id: "\${params.id}" } }]
roles: [{ name: clerk, permissions: [{ action: read, if: resource.attributes.open }] }]`
    const tried = { request: 'GET /7?a=unread&_method=DELETE', subject: { roles: ['clerk'] } }
    const { files } = (await post(sidecar, 'add-test', { files: toFiles({ p: text }), ask: tried })).json
    expect(files[0].text).to.include('/7?_method=DELETE').and.include('open: true').and.not.include('unread')
  })

  it('is refused if it would fail, or would break the file', async () => {
    const sidecar = await startSidecar()
    const add = async (text, asked) =>
      (await post(sidecar, 'add-test', { files: toFiles({ p: text }), ask: asked })).json.message
    const bySecret = `routes: [{ match: /, allow: anyone, if: 'request.headers["x-api-key"] == "a"' }]`
    expect(await add(bySecret, { request: 'GET /', headers: { 'x-api-key': 'a' } })).to.include(
      'looks like a credential',
    )
    expect(await add('tests = []\nroutes = []', { request: 'GET /' })).to.include('cannot be written into this file')
  })

  it('is refused for a token that is not accepted', async () => {
    const answer = await post(await startSidecar(), 'add-test', {
      files: toFiles({ p: REPORTS }),
      ask: { request: 'GET /me', token: 'a.b.c' },
    })
    expect(answer.json.message).to.include('a token that is not accepted')
  })
})

describe('the schema of policies', () => {
  it('is served to anyone', async () => {
    const { json } = await (await startSidecar()).send('GET', '/policy.schema.json')
    expect(json.properties).to.include.keys('roles', 'routes', 'guarantees')
  })
})
