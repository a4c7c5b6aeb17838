import { expect } from 'chai'
import { resolveSettings } from '#dist/settings/resolve'
import { tempFile } from '../support/cleanup.js'

const withFile = (text, env = {}, flags = {}) =>
  resolveSettings({ ...flags, config: tempFile('postern.yaml', text) }, env)
const describeError = (promise) =>
  promise.then(
    () => 'accepted',
    ({ code, message }) => `${code}: ${message.replace(/\/\S+\//g, '')}`,
  )

describe('settings', () => {
  it('come from a flag, else a variable, else the config file, else the default', async () => {
    const env = { POSTERN_ISSUER: 'variable', POSTERN_JWKS: 'variable' }
    const settings = await withFile('issuer: file\njwks: file\ntoken-cookie: file\nmax_body_bytes: 2MiB', env, {
      issuer: 'flag',
    })
    expect(settings).to.include({
      issuer: 'flag',
      jwks: 'variable',
      tokenCookie: 'file',
      maxBodyBytes: 2 ** 21,
      clockTolerance: 30,
    })
  })

  it('read a secret from a file, and ${NAME} as text', async () => {
    const settings = await withFile('client_token: ${SECRET}\naudience: [010]', {
      POSTERN_ADMIN_TOKEN_FILE: tempFile('t', 'abc\n'),
      SECRET: 'a: #b',
    })
    expect(settings).to.deep.include({ adminToken: 'abc', clientToken: 'a: #b', audience: ['010'] })
  })

  for (const [text, message] of [
    ['audiance: api', 'postern.yaml: `audiance` is not a setting; did you mean `audience`?'],
    ['audience: ${UNSET}', 'audience in postern.yaml is empty'],
    ['audience: ","', 'audience in postern.yaml must be a list that is not blank, not ","'],
    [
      'issuers: [{ issuer: a, audience: "${UNSET}" }]',
      'postern.yaml is not valid: issuers[0].audience: expected a list that is not blank',
    ],
    ['audience:', 'postern.yaml: `audience` has no value'],
    ['watch: maybe', 'watch in postern.yaml must be true or false, not "maybe"'],
    [
      'issuer: a\nissuer: b',
      'postern.yaml:2: the key `issuer` is already given on line 1; keep one of them, or start a new list item with `-`',
    ],
    [
      'facts: { doc: { url: "http://{id}/x" } }',
      'postern.yaml is not valid: facts.doc.url: expected `{id}` in the path or the query',
    ],
  ]) {
    it(`refuse ${JSON.stringify(text)}`, async () =>
      expect(await describeError(withFile(text))).to.equal(`wrong_usage: ${message}`))
  }

  it('refuse an empty client token, which would open the client routes', async () => {
    expect(await describeError(resolveSettings({}, { POSTERN_CLIENT_TOKEN: '' }))).to.equal(
      'wrong_usage: POSTERN_CLIENT_TOKEN is empty',
    )
  })
})
