import { expect } from 'chai'
import { archiveOf } from '../support/bundles.js'
import { suiteScope } from '../support/cleanup.js'
import { NOTES_AND_HOMES } from '../support/overrides.js'
import { tokenFor } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

const USER = tokenFor('user')
const ADMIN = tokenFor('admin')

describe('a request that names a second method or path', () => {
  suiteScope()
  let sidecar
  before(async () => {
    sidecar = await startSidecar({ policy: NOTES_AND_HOMES, allowPreflight: true })
  })

  const FOR_ADMINS_ONLY = [
    ['POST /notes/1', { 'X-HTTP-Method-Override': 'DELETE' }],
    ['POST /notes/1', { 'X-HTTP-Method': 'delete' }],
    ['GET /notes/1', { 'X-Method-Override': 'GET, DELETE' }],
    ['POST /notes/1', { X_HTTP_Method_Override: 'DELETE' }],
    ['POST /notes/1', { 'X-HTTP-Method-Override': ['POST', 'DELETE'] }],
    ['POST /notes/1?_method=DELETE'],
    ['POST /notes/1?a=b;_%6Dethod=%44elete'],
    ['POST /notes/1?_method[]=DELETE'],
    ['POST /notes/1?[_method]=DELETE'],
    ['POST /notes/1?_method%00x=DELETE'],
    ['POST /notes/1?.method=DELETE'],
    ['POST /notes/1?$httpMethod=DELETE'],
    ['GET /notes/1', { 'X-Original-URL': '/admin/users' }],
    ['GET /notes/1', { 'X-Rewrite-URL': 'https://app.example.test/admin/users' }],
    ['POST /public/a', { 'X-Original-URL': '/notes/1?_method=DELETE' }],
    ['POST /public/a', { 'X-Original-URL': '/notes/1', 'X-HTTP-Method': 'DELETE' }],
    ['COPY /home/u1/a', { Destination: '/admin/page' }],
  ]
  for (const [line, headers] of FOR_ADMINS_ONLY) {
    it(`must be allowed as both: ${line} ${JSON.stringify(headers ?? {})}`, async () => {
      expect(await sidecar.status(line, USER, headers)).to.equal(403)
      expect(await sidecar.status(line, ADMIN, headers)).to.equal(200)
    })
  }

  it('must be allowed to PUT at the destination of a COPY or a MOVE', async () => {
    const outside = ['/home/u2/b', 'http://other.test/home/u2/b', '/home/u1/../u2/b', '/home/u1/%2e%2e/u2/b', '../u2/b']
    for (const method of ['COPY', 'MOVE']) {
      const send = (destination) => sidecar.status(`${method} /home/u1/a`, USER, { destination })
      for (const destination of outside) expect(await send(destination), destination).to.equal(403)
      for (const destination of ['/home/u1/b', 'https://app.example.test/home/u1/b']) {
        expect(await send(destination), destination).to.equal(200)
      }
    }
    const disguised = { 'x-http-method-override': 'MOVE', destination: '/home/u2/b' }
    expect(await sidecar.status('POST /home/u1/a', USER, disguised)).to.equal(403)
    expect(await sidecar.status('GET /home/u1/a', USER, { destination: 'Paris' })).to.equal(200)
  })

  it('gets 401 without a token, and is no preflight', async () => {
    expect(await sidecar.status('GET /public/a', undefined, { 'x-original-url': '/admin' })).to.equal(401)
    const preflight = { origin: 'https://a.test', 'access-control-request-method': 'GET' }
    expect(await sidecar.status('OPTIONS /notes/1', undefined, preflight)).to.equal(200)
    expect(await sidecar.status('OPTIONS /notes/1?_method=DELETE', undefined, preflight)).to.equal(401)
  })

  it('may name 16 in all, and no more', async () => {
    const ask = (count) => {
      const methods = Array.from({ length: count - 1 }, (_, index) => `M${index}`)
      return sidecar.status('GET /public/a', undefined, { 'x-http-method': methods.join() })
    }
    expect([await ask(16), await ask(17)]).to.deep.equal([200, 403])
  })

  it('is put to plain Rego as both too', async () => {
    const rego = 'package gate\nallow if input.request.method == "POST"'
    await sidecar.publish(await archiveOf({ '.manifest': { roots: ['gate'] }, 'gate.rego': rego }), 'gate')
    const ask = (headers) => sidecar.status('POST /notes/1', USER, headers, { path: '/v1/forward-auth/gate' })
    expect([await ask({}), await ask({ 'x-http-method-override': 'DELETE' })]).to.deep.equal([200, 403])
  })

  it('passes where the settings say that no backend reads that name', async () => {
    const lenient = await startSidecar({ policy: NOTES_AND_HOMES, ignoredOverrides: 'X-Original-URL,_method' })
    expect(await lenient.status('POST /notes/1?_method=DELETE', USER, { 'x-original-url': '/admin' })).to.equal(200)
    expect(await lenient.status('POST /notes/1', USER, { 'x-http-method': 'DELETE' })).to.equal(403)
  })
})
