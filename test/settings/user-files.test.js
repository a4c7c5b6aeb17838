import { join } from 'node:path'
import { expect } from 'chai'
import { archiveOf } from '../support/bundles.js'
import { tempFile, tempFolder } from '../support/cleanup.js'
import { KEY } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

/** Each writes a text as some program on Windows saves it. */
const SAVED_AS = {
  'UTF-8 with a byte-order mark': (text) => Buffer.from(`\ufeff${text}\r\n`),
  'UTF-16': (text) => Buffer.from(`\ufeff${text}\r\n`, 'utf16le'),
  'big-endian UTF-16': (text) => Buffer.from(`\ufeff${text}\r\n`, 'utf16le').swap16(),
}

const describeFailure = async (options) => (await startSidecar(options).catch((error) => error)).message

describe('a file that a user writes', () => {
  for (const [encoding, save] of Object.entries(SAVED_AS)) {
    it(`is read in ${encoding}: a key set, a config file, a secret and data`, async () => {
      const sidecar = await startSidecar({
        policy: REPORTS,
        jwks: tempFile('keys.json', save(JSON.stringify({ keys: [KEY.jwk] }))),
        config: save('audience: app'),
        env: { POSTERN_CLIENT_TOKEN_FILE: tempFile('token', save('client-secret')) },
      })
      expect(await sidecar.status('GET /me', KEY.token({ aud: 'app' }))).to.equal(200)
      await sidecar.publish(
        await archiveOf({ '.manifest': save('{"roots":["a"]}'), 'a/data.json': save('{"b":"é"}') }),
        'data',
      )
      expect((await sidecar.send('GET', '/v1/data/a/b', { token: 'client-secret' })).json.result).to.equal('é')
    })
  }

  it('gets a warning when it holds nothing of use', async () => {
    const jwks = tempFile('keys.json', { keys: [{ ...KEY.jwk, kty: 'ec' }] })
    const { logs } = await startSidecar({ jwks, config: '\n' })
    expect(logs.map(({ msg }) => msg).join())
      .to.include('postern.yaml is empty')
      .and.include('verifies no token')
  })

  const CONFIG_MISTAKES = {
    'audience: “app”': ':1: curly quotes do not quote a value; use straight quotes',
    'audience: app\n---\naudience: other': ':2: the file holds a second document',
    'issuers:\n\t- issuer: a': ':2: a tab cannot indent YAML',
    'audience: app\u200b': ':1: this value starts or ends with an invisible character',
    'client_token: !secret': ':1: YAML reads a leading `!` as a tag',
    'client_token: *secret': ':1: YAML reads this value as an alias',
    '{\n// why\n"audience": "app"}': ':2: JSON has no comments',
  }
  for (const [config, message] of Object.entries(CONFIG_MISTAKES)) {
    it(`is refused with its line and the fix: ${JSON.stringify(config)}`, async () => {
      expect(await describeFailure({ config }))
        .to.include(`postern.yaml${message}`)
        .and.not.include('secret')
    })
  }

  it('is refused with its line and the fix, and never quoted, if it is a key set', async () => {
    const mistakes = {
      '{\n// private\n"keys": []}': 'line 2: JSON has no comments',
      '{"keys": [{"d": "private"},\n]}': 'line 1: JSON takes no comma after the last item',
      '{\n“keys”: []}': 'line 2: curly quotes',
      '-----BEGIN PUBLIC KEY-----\nprivate': 'is PEM',
      '{"keys": private}': 'it is not JSON',
    }
    for (const [text, message] of Object.entries(mistakes)) {
      expect(await describeFailure({ jwks: tempFile('keys.json', text) }))
        .to.include(message)
        .and.not.include('private')
    }
  })
})

describe("a file's name that stands where a secret should", () => {
  const withKey = (verificationKey) => ({ signingAlg: 'HS256', verificationKey })

  it('stops the start', async () => {
    for (const name of [
      'keys/bundle.key',
      'bundle.pem',
      'secrets/hmac',
      'secrets/HMAC_KEY',
      'Keys/bundle',
      '~/key',
      'C:\\keys\\Bundle',
      '${KEY}',
    ]) {
      expect(await describeFailure(withKey(name)), name).to.include('looks like a path')
    }
    expect(await describeFailure(withKey(tempFile('key', '\n')))).to.include('is empty')
    const keys = { main: { algorithm: 'HS256', key: join(tempFolder(), 'bundle.key') } }
    expect(await describeFailure({ config: { keys } })).to.include('looks like a path')
    for (const path of ['/run/secrets/ADMIN_TOKEN', './admin-token.txt']) {
      expect(await describeFailure({ env: { POSTERN_ADMIN_TOKEN: path } })).to.include('_FILE')
    }
    expect(await describeFailure({ env: { POSTERN_CLIENT_TOKEN: '$(CLIENT_TOKEN)' } })).to.include('not replaced')
  })

  it('is told from a secret that is given as it is', async () => {
    for (const secret of ['secret', 'q8Zr/Tb1+k9/Xw==', 'a1b2.C3d4']) await startSidecar(withKey(secret))
    const sidecar = await startSidecar({ env: { POSTERN_ADMIN_TOKEN: '/q8Zr/Tb1+k9' } })
    expect((await sidecar.send('GET', '/v1/bundles', { token: '/q8Zr/Tb1+k9' })).status).to.equal(200)
  })
})
