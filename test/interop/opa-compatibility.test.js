import { generateKeyPairSync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'
import { OPAClient } from '@open-policy-agent/opa'
import { expect } from 'chai'
import { fromJson, toJson } from '#dist/engine/values'
import { parseJson } from '#dist/lib/json'
import { opaBuild } from '../support/bundles.js'
import { suiteScope, tempFile, tempFolder } from '../support/cleanup.js'
import { ADMIN_TOKEN } from '../support/client.js'
import { eventually } from '../support/http.js'
import { peer } from '../support/peers.js'
import { OPA, postern, serveOpa, servePostern } from '../support/processes.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'
import { FILES, REQUESTS } from './opa-requests.js'

const PARTS = {
  all: (body) => toJson(fromJson(body)),
  code: ({ code, errors }) => [code, errors?.[0].code],
  keys: (body) => [Object.keys(body).sort(), body.result, body.provenance && Object.values(body.provenance.bundles)],
  raw: ({ result }) => [result?.id, result?.raw, result?.ast.package.path.map(({ value }) => value)],
}

async function outcome(server, [method, path, text, headers = {}], only) {
  const body = headers['content-encoding'] ? gzipSync(text) : text
  const { status, headers: got, bytes } = await server.admin(method, path, body, headers)
  const plain = String(got['content-encoding'] ? gunzipSync(bytes) : bytes)
  const content = got['content-type'] === 'application/json' && plain ? PARTS[only](parseJson(plain)) : plain
  return { status, content, encoding: got['content-encoding'], isIndented: status === 200 && plain.startsWith('{\n') }
}

describe('beside real OPA 1.x', () => {
  suiteScope()
  let opa
  let sidecar
  before(async function () {
    this.timeout(0)
    const cwd = tempFolder(
      Object.fromEntries(Object.entries(FILES).map(([name, content]) => [`authz/${name}`, content])),
    )
    opa = await serveOpa(['--bundle', 'authz'], { opa: peer('opa'), cwd })
    sidecar = await servePostern(['--server', '--bundle', 'authz'], { command: 'run', cwd })
  })

  it(`gives the same status and body for each of ${REQUESTS.length} requests`, async () => {
    expect(REQUESTS.length).to.be.at.least(100)
    const differences = []
    for (const entry of REQUESTS) {
      const { request = entry, only = 'all' } = entry
      const [stock, own] = [await outcome(opa, request, only), await outcome(sidecar, request, only)].map((one) =>
        JSON.stringify(one),
      )
      if (stock !== own)
        differences.push(
          `${request.slice(0, 3).join(' ')}\n  OPA     ${stock.slice(0, 400)}\n  Postern ${own.slice(0, 400)}`,
        )
    }
    expect(differences.join('\n')).to.equal('')
  })

  it('reads Rego v0 with no flag as OPA does with one, whichever version compiles it', async () => {
    const folder = tempFolder({
      'old.rego': 'package old\nnames[n] { n := input[_] }\nmatch { any([re_match("a", input[0])]) }',
    })
    const stock = await (await serveOpa(['--v0-compatible', folder], { opa: peer('opa') })).query('old', ['b', 'a'])
    for (const compiler of [OPA, peer('opa')]) {
      expect(await (await startSidecar({ paths: [folder], opa: compiler })).query('old', ['b', 'a'])).to.deep.equal(
        stock,
      )
    }
  })

  it("counts those requests in OPA's own metric", async () => {
    const sample = 'http_request_duration_seconds_count{code="200",handler="v1/data",method="post"}'
    expect(await sidecar.metric(sample))
      .to.equal(await opa.metric(sample))
      .and.be.above(10)
  })

  it('serves the official npm client unchanged', async () => {
    const use = async ({ url }) => {
      const client = new OPAClient(url)
      const batch = await client.evaluateBatch(
        'app/allow',
        { a: { user: 'al' }, b: { user: 'cy' } },
        { fallback: true },
      )
      const failure = await client.evaluate('shop/clash/value', { a: 1, b: 2 }).catch((error) => error.constructor.name)
      return [
        await client.evaluate('app/allow', { user: 'al' }),
        await client.evaluate('app/never'),
        await client.evaluateDefault({ n: 1 }),
        batch,
        failure,
      ]
    }
    expect(await use(sidecar)).to.deep.equal(await use(opa))
    expect((await use(sidecar)).slice(0, 4)).to.deep.equal([true, undefined, { got: { n: 1 } }, { a: true, b: false }])
  })

  it('is pulled from by OPA, which follows an upload by long polling', async () => {
    const source = await startSidecar({ policy: REPORTS })
    const services = { postern: { url: `${source.url}/v1`, credentials: { bearer: { token: ADMIN_TOKEN } } } }
    const config = tempFile('opa.json', {
      services,
      bundles: { authz: { service: 'postern', polling: { long_polling_timeout_seconds: 30 } } },
    })
    const follower = await serveOpa(['--config-file', config], { opa: peer('opa') })
    const allows = (role) =>
      follower.query('authz/allow', { subject: { roles: [role] }, action: 'read', resource: 'reports/a' })
    await eventually(() => allows('analyst'))
    const { id } = await source.publish(REPORTS.replaceAll('analyst', 'reader'))
    await eventually(() => allows('reader'))
    expect(
      (await follower.send('GET', '/v1/data/authz/allow?provenance')).json.provenance.bundles.authz.revision,
    ).to.equal(id)
  })

  describe('with signed bundles', () => {
    const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
    const keyFile = (key, type) => tempFile('key.pem', key.export({ type, format: 'pem' }))

    it('loads one that `opa build` signed, and refuses it with one byte changed', async () => {
      const files = {
        'p.rego': 'package p\n\nallow if data.word == input',
        'data.json': '{"word": "sesame", "z": [1.0, "<é>\u2028"], "a": {}}',
      }
      const signed = await opaBuild(
        files,
        ['--signing-key', keyFile(privateKey, 'pkcs8'), '--revision', 'r'],
        peer('opa'),
      )
      const checking = await startSidecar({ verificationKey: keyFile(publicKey, 'spki') })
      for (const [from, to] of [
        ['sesame', 'sesamy'],
        ['==', '!='],
      ]) {
        const changed = gzipSync(Buffer.from(gunzipSync(signed).toString('latin1').replace(from, to), 'latin1'))
        expect((await checking.upload(changed)).json.message).to.match(/signature does not hold: \S+ has changed/)
      }
      await checking.publish(signed)
      expect(await checking.query('p/allow', 'sesame')).to.equal(true)
    })

    it('signs one that OPA verifies', async () => {
      const output = join(tempFolder(), 'signed.tar.gz')
      await postern([
        'build',
        tempFile('policy.yaml', REPORTS),
        '-o',
        output,
        '--signing-key',
        keyFile(privateKey, 'pkcs8'),
      ])
      expect(gunzipSync(readFileSync(output)).includes('.signatures.json')).to.equal(true)
      const verifying = await serveOpa(['--bundle', output, '--verification-key', keyFile(publicKey, 'spki')], {
        opa: peer('opa'),
      })
      expect(await verifying.query('authz/allow', {})).to.equal(false)
    })
  })
})
