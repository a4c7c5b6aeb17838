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
    request: 'GET /me?a=1',
    token: KEY.signRaw(claims),
    headers: { Cookie: 'session=1234', 'X-Api-Key': '5678' },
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
