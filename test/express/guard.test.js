import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect } from 'chai'
import express from 'express'
import express4 from 'express4'
import Database from 'libsql'
import { guard } from 'postern/express'
import { compile } from '#dist/index'
import { defer, tempFile, tempFolder } from '../support/cleanup.js'
import { freePort, never, reply, send, startServer } from '../support/http.js'
import { postern } from '../support/processes.js'
import { ISSUER, KEY, makeKey, now, tokenFor } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

const POLICY = `
types: { order: { attributes: { tenant: string, amount: number, placed: timestamp } } }
roles:
  - name: support
    permissions:
      - { action: list, type: order }
      - { action: read, type: order, if: resource.attributes.tenant == claims.tenant }
      - { action: refund, type: order, if: 'resource.attributes.placed > timestamp("2026-01-01T00:00:00Z")' }
      - { action: delete, type: order, if: resource.owner == subject.id }
  - { name: admin }
deny:
  - { name: outsiders, if: 'has(claims.on_site) && !cidr("10.0.0.0/8").containsIP(request.ip)' }
  - { name: maintenance, if: has(context.maintenance) && context.maintenance }
  - { name: no large orders on phones, action: read, if: '"x-phone" in request.headers && resource.attributes.amount > 500' }
routes:
  - { match: "GET /api/{page}", allow: anyone }
  - { match: GET /api/admin, roles: [admin] }
  - { match: GET /api/orders, action: list, resource: { type: order } }
  - { match: "GET,PUT /api/orders/{id}", action: read, resource: { type: order, id: "\${params.id}" } }
  - { match: "DELETE /api/orders/{id}", action: delete, resource: { type: order, id: "\${params.id}" } }
  - { match: "POST /api/orders/{id}/refund", action: refund, resource: { type: order, id: "\${params.id}" } }`

const ORDERS = new Map([
  ['7', { owner: 1, attributes: { tenant: 'acme', amount: 120, placed: new Date('2026-03-01') } }],
  ['8', { owner: 2, attributes: { tenant: 'acme', amount: 800, placed: new Date('2025-03-01') } }],
  ['9', { owner: 2, attributes: { tenant: 'globex', amount: 5 } }],
])
const findOrder = async ({ id }) => ORDERS.get(id)
const support = (claims) => KEY.token({ sub: '1', roles: ['support'], tenant: 'acme', ...claims })
const keyFile = () => tempFile('keys.json', { keys: [KEY.jwk] })

const MODES = {
  'in process': async (policy = POLICY) => ({ policy: await compile(policy), issuer: ISSUER, jwks: keyFile() }),
  'by a sidecar': async (policy = POLICY) => {
    const { url } = await startSidecar({ policy, env: { POSTERN_CLIENT_TOKEN: 'of-the-app' } })
    return { sidecar: url, clientToken: 'of-the-app' }
  },
}

async function listen(handler) {
  const server = createServer(handler)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  defer(() => server.close().closeAllConnections())
  const url = `http://127.0.0.1:${server.address().port}`
  const ask = (line, token, headers) => send(url, ...line.split(' '), { token, headers })
  return { ask, status: async (...args) => (await ask(...args)).status }
}

/** An app that lists orders by the filter, and answers every other request with what the guard has found. */
function startApp(options, { prepare, mount = '/', framework = express } = {}) {
  const database = new Database(':memory:')
  database.exec(
    `CREATE TABLE orders (id, tenant, amount); INSERT INTO orders VALUES (7, 'acme', 120), (8, 'acme', 800), (9, 'globex', 5)`,
  )
  const app = framework()
  prepare?.(app)
  app.use(mount, guard({ logLevel: 'silent', ...options }))
  app.get(['/api/orders', '/api/catalogue'], async (request, response) => {
    const { sql, values } = await request.postern.filter({
      action: 'read',
      type: 'order',
      target: 'sqlite',
      ...request.query,
    })
    response.json(database.prepare(`SELECT id FROM orders WHERE ${sql}`).pluck().all(values))
  })
  app.use((request, response) => {
    response.json(request.postern)
    request.postern.subject?.roles.push('admin')
  })
  app.use((error, _request, response, _next) => response.status(error.status).json({ code: error.code }))
  return listen(app)
}

for (const [mode, createOptions] of Object.entries(MODES)) {
  describe(`a guard that decides ${mode}`, () => {
    it('lets an allowed request through with its subject', async () => {
      const app = await startApp({ ...(await createOptions()), facts: findOrder })
      const { subject, decision } = (await app.ask('GET /api/orders/7', support())).json
      expect(subject).to.deep.include({ id: '1', roles: ['support'] })
      expect(decision).to.deep.equal({ allow: true, reason: 'granted', granted_by: ['support[1]'] })
    })

    it('answers a refusal as a proxy would', async () => {
      const app = await startApp(await createOptions())
      const anonymous = await app.ask('GET /api/orders')
      expect(anonymous.status).to.equal(401)
      expect(anonymous.headers['www-authenticate']).to.equal('Bearer')
      const forbidden = await app.ask('GET /api/admin', support())
      expect(forbidden.json).to.deep.equal({ code: 'forbidden', message: 'access denied' })
      expect(forbidden.headers['x-decision-id']).to.have.lengthOf(36)
      expect(await app.status('GET /unrouted', support())).to.equal(403)
    })

    it('takes no token that is forged, expired, of another issuer or sent twice', async () => {
      const app = await startApp(await createOptions())
      const claims = { roles: ['admin'] }
      const tokens = [
        makeKey().token(claims),
        KEY.token({ ...claims, exp: now() - 600 }),
        KEY.token({ ...claims, iss: 'other' }),
      ]
      for (const token of tokens) expect(await app.status('GET /api/admin', token)).to.equal(401)
      const twice = { authorization: [`Bearer ${tokenFor('admin')}`, `Bearer ${support()}`] }
      expect(await app.status('GET /api/admin', undefined, twice)).to.equal(403)
    })

    it("decides by the app's facts, with a date and a numeric owner", async () => {
      const app = await startApp({ ...(await createOptions()), facts: findOrder })
      expect(await app.status('GET /api/orders/9', support())).to.equal(403)
      expect(await app.status('GET /api/orders/404', support())).to.equal(403)
      expect(await app.status('POST /api/orders/7/refund', support())).to.equal(200)
      expect(await app.status('POST /api/orders/8/refund', support())).to.equal(403)
      expect(await app.status('DELETE /api/orders/7', support())).to.equal(200)
      expect(await app.status('DELETE /api/orders/8', support())).to.equal(403)
    })

    it('asks for facts once, and not for a caller without a token', async () => {
      const asked = []
      const app = await startApp({ ...(await createOptions()), facts: (resource) => void asked.push(resource) })
      await app.ask('GET /api/orders/7')
      await app.ask('GET /api/orders', support())
      await app.ask('GET /api/orders/8', support())
      expect(asked).to.deep.equal([{ type: 'order', id: '8' }])
    })

    it('answers 503 when the facts or the context fail, or have the wrong shape', async () => {
      const options = await createOptions()
      const faults = [
        { facts: () => Promise.reject('route') },
        { facts: () => ({ tenant: 'acme' }) },
        { facts: () => ({ attributes: new Map([['tenant', 'acme']]) }) },
        { facts: (resource) => ({ attributes: findOrder(resource) }) },
        { facts: findOrder, context: () => undefined },
      ]
      for (const fault of faults) {
        const app = await startApp({ ...options, ...fault })
        expect(await app.status('GET /api/orders/7', support())).to.equal(503)
      }
    })

    it('must allow a second method too, with the same facts', async () => {
      const app = await startApp({ ...(await createOptions()), facts: findOrder })
      const override = { 'x-http-method-override': 'DELETE' }
      expect(await app.status('PUT /api/orders/7', support(), override)).to.equal(200)
      expect(await app.status('PUT /api/orders/8', support(), override)).to.equal(403)
    })

    it('refuses a doubled slash that its mount swallows', async () => {
      const options = await createOptions()
      for (const setup of [{ mount: '/api', framework: express4 }, { mount: '/api{/}' }]) {
        const app = await startApp(options, setup)
        expect(await app.status('GET /api/about')).to.equal(200)
        expect(await app.status('GET /api//about')).to.equal(403)
      }
    })

    it("sees the host's port in Express 4 too, and a forwarded host only from a trusted proxy", async () => {
      const options = await createOptions(
        'routes: [{ match: /x, allow: anyone }, { match: /x, host: "shop.test:8443", allow: authenticated }]',
      )
      const forwarded = { 'x-forwarded-host': 'shop.test:8443' }
      const direct = await startApp(options, { framework: express4 })
      expect(await direct.status('GET /x', undefined, { host: 'shop.test:8443' })).to.equal(401)
      expect(await direct.status('GET /x', undefined, forwarded)).to.equal(200)
      const proxied = await startApp(options, { framework: express4, prepare: (app) => app.set('trust proxy', true) })
      expect(await proxied.status('GET /x', undefined, forwarded)).to.equal(401)
    })

    it('decides the whole path that Express routes, wherever it is mounted and after a rewrite', async () => {
      const rewrite = (request, _, next) => {
        request.url = request.url.replace('/api/old-admin', '/api/admin')
        next()
      }
      const app = await startApp(await createOptions(), { mount: '/api', prepare: (one) => one.use(rewrite) })
      expect(await app.status('GET /api/about')).to.equal(200)
      expect(await app.status('GET /api/admin', tokenFor('admin'))).to.equal(200)
      for (const path of [
        '/api/admin',
        '/api/admin/',
        '/api/ADMIN',
        '/API/admin',
        '/api/old-admin',
        'http://a/api/admin',
        '/api/admin#a',
      ]) {
        expect(await app.status(`GET ${path}`, support()), path).to.equal(403)
      }
    })

    it('refuses a needless escape, by which Express would take another handler', async () => {
      const app = await startApp({ ...(await createOptions()), facts: findOrder })
      expect(await app.status('GET /api/%6frders', support())).to.equal(403)
      expect(await app.status('GET /%61pi/about', support())).to.equal(403)
      expect(await app.status('GET /api/orders/%37', support())).to.equal(200)
      expect(await app.status('GET /api/a%20b%40c')).to.equal(200)
    })

    it('sees the headers as earlier middleware has left them', async () => {
      const change = (request, _, next) => {
        request.headers['x-phone'] = '1'
        if (request.query.anonymous) delete request.headers.authorization
        next()
      }
      const app = await startApp(
        { ...(await createOptions()), facts: findOrder },
        { prepare: (one) => one.use(change) },
      )
      expect(await app.status('GET /api/orders/7', support())).to.equal(200)
      expect(await app.status('GET /api/orders/8', support())).to.equal(403)
      expect(await app.status('GET /api/orders/7?anonymous=1', support())).to.equal(401)
    })

    it("makes no filter that would leave out a route's parameters unnoticed", async () => {
      const policy = `
roles: [{ name: support, permissions: [{ action: read, type: order }] }]
deny: [{ name: other tenants, type: order, if: has(params.tenant) && resource.attributes.tenant != params.tenant }]
routes: [{ match: "GET /{tenant}/{form}", allow: authenticated }]`
      const middleware = guard({ logLevel: 'silent', ...(await createOptions(policy)) })
      const app = await listen((request, response) =>
        middleware(request, response, async () => {
          const { filter, params } = request.postern
          const question = {
            action: 'read',
            type: 'order',
            target: 'sqlite',
            params: params.form === 'with' ? params : undefined,
          }
          response.end(
            await filter(question).then(
              ({ values }) => String(values),
              ({ message }) => message,
            ),
          )
        }),
      )
      expect((await app.ask('GET /acme/with', support())).text).to.include('acme')
      expect((await app.ask('GET /acme/without', support())).text).to.include('give the filter `params`')
    })

    it("takes the client's address from X-Forwarded-For only if Express trusts the proxy", async () => {
      const options = await createOptions()
      const ask = (app) => app.status('GET /api/orders', support({ on_site: true }), { 'x-forwarded-for': '10.1.2.3' })
      expect(await ask(await startApp(options))).to.equal(403)
      expect(await ask(await startApp(options, { prepare: (app) => app.set('trust proxy', 'loopback') }))).to.equal(200)
    })

    it('gives the policy the context of the app', async () => {
      const app = await startApp({
        ...(await createOptions()),
        context: ({ path }) => ({ maintenance: path === '/api/shut' }),
      })
      expect(await app.status('GET /api/about')).to.equal(200)
      expect(await app.status('GET /api/shut')).to.equal(403)
    })

    it("filters a list for the caller, under the deny rules that read the request's headers", async () => {
      const app = await startApp(await createOptions())
      expect((await app.ask('GET /api/orders', support())).json).to.deep.equal([7, 8])
      expect((await app.ask('GET /api/orders', support(), { 'x-phone': '1' })).json).to.deep.equal([7])
      expect((await app.ask('GET /api/orders', support({ tenant: "' OR 1=1 --" }))).json).to.deep.equal([])
      expect(
        (await app.ask('GET /api/catalogue', makeKey().token({ roles: ['support'], tenant: 'acme' }))).json,
      ).to.deep.equal([])
    })

    it('throws for a filter that cannot be made, or that names a subject of its own', async () => {
      const app = await startApp(await createOptions())
      expect((await app.ask('GET /api/orders?action=refund&target=ucast', support())).json).to.deep.equal({
        code: 'not_filterable',
      })
      expect((await app.ask('GET /api/orders?token=a', support())).json).to.deep.equal({ code: 'invalid_parameter' })
    })

    it('gives a handler a subject that it cannot change for later requests', async () => {
      const app = await startApp(await createOptions())
      const token = support()
      await app.ask('GET /api/about', token)
      expect((await app.ask('GET /api/about', token)).json.subject.roles).to.deep.equal(['support'])
    })

    it("guards a server of Node's own", async () => {
      const middleware = guard({ logLevel: 'silent', ...(await createOptions()) })
      const app = await listen((request, response) => middleware(request, response, () => response.end()))
      expect(await app.status('GET /api/admin', tokenFor('admin'))).to.equal(200)
      expect(await app.status('GET /api/admin', support())).to.equal(403)
    })
  })
}

describe('a guard that asks a sidecar', () => {
  it("has one decision recorded for each request, and puts the app's facts before stored ones", async () => {
    const sidecar = await startSidecar({ policy: POLICY })
    await sidecar.admin('PUT', '/v1/facts/order/9', { attributes: { tenant: 'acme' } })
    await sidecar.admin('PUT', '/v1/facts/order/10', { attributes: { tenant: 'acme' } })
    const app = await startApp({ sidecar: sidecar.url, facts: findOrder })
    expect(await app.status('GET /api/orders/9', support())).to.equal(403)
    const { decisionId } = (await app.ask('GET /api/orders/10', support())).json
    const { result } = (await sidecar.admin('GET', '/v1/decisions')).json
    expect(result.map(({ request }) => request)).to.deep.equal(['GET /api/orders/10', 'GET /api/orders/9'])
    expect(result[0].id).to.equal(decisionId)
  })

  it('is bound by revocations', async () => {
    const sidecar = await startSidecar({ policy: POLICY })
    const app = await startApp({ sidecar: sidecar.url })
    const token = support({ iat: now() - 5 })
    expect(await app.status('GET /api/orders', token)).to.equal(200)
    await sidecar.admin('POST', '/v1/revocations', { subject: '1' })
    expect(await app.status('GET /api/orders', token)).to.equal(401)
  })

  it('answers 503 unless it gets a decision', async () => {
    const elsewhere = await startServer(() => ({ result: { decision: { allow: true, reason: 'granted' } } }))
    const answers = [
      never,
      () => 500,
      () => ({}),
      () => ({ result: { decision: { allow: 'true', reason: 'granted' } } }),
      () => reply(307, '', { location: elsewhere.url }),
    ]
    const servers = await Promise.all(answers.map((answer) => startServer(answer)))
    const needsToken = await startSidecar({ policy: POLICY, env: { POSTERN_CLIENT_TOKEN: 'of-the-app' } })
    const empty = await startSidecar()
    for (const sidecar of [
      ...[...servers, needsToken, empty].map(({ url }) => url),
      `http://127.0.0.1:${await freePort()}`,
    ]) {
      const app = await startApp({ sidecar, timeout: 0.5 })
      expect(await app.status('GET /api/about'), sidecar).to.equal(503)
    }
    expect(elsewhere.requests).to.deep.equal([])
  })

  it('asks plain Rego, unless that would have to ignore the facts', async () => {
    const rego = tempFolder({
      'authz.rego': 'package authz\nimport rego.v1\nallow if input.request.path == "/api/about"',
    })
    const { url } = await startSidecar({ paths: [rego] })
    expect(await (await startApp({ sidecar: url })).status('GET /api/about')).to.equal(200)
    expect(await (await startApp({ sidecar: url, facts: findOrder })).status('GET /api/about')).to.equal(403)
  })
})

describe("a guard's options", () => {
  it('are refused at once if one is misspelled, misplaced or missing', async () => {
    const policy = await compile(POLICY)
    expect(() => guard({})).to.throw('one of `policy` and `sidecar`')
    expect(() => guard({ policy, issuer: ISSUER, audiance: 'app' })).to.throw('did you mean `audience`')
    expect(() => guard({ policy, issuer: ISSUER, audience: undefined })).to.throw('`audience` has no value')
    expect(() => guard({ sidecar: 'http://127.0.0.1:1', audience: 'app' })).to.throw('`audience` goes with `policy`')
    expect(() => guard({ policy, config: 'postern.yaml', audience: undefined })).to.throw('`audience` has no value')
    expect(() => guard({ sidecar: 'http://127.0.0.1:1', timeout: 0 })).to.throw('`timeout` must be')
    expect(() => guard({ sidecar: '127.0.0.1:8181' })).to.throw('must start with http://')
  })

  it('reject `ready` and allow nothing if no token could be verified', async () => {
    const middleware = guard({ policy: await compile(POLICY), logLevel: 'silent' })
    expect((await middleware.ready.catch((error) => error)).message).to.include('needs `issuer`, `jwks` or `dev`')
    const app = await listen((request, response) => middleware(request, response, () => response.end()))
    expect(await app.status('GET /api/about')).to.equal(503)
  })

  it('check the audience', async () => {
    const app = await startApp({ ...(await MODES['in process']()), audience: 'app' })
    expect(await app.status('GET /api/orders', support({ aud: 'app' }))).to.equal(200)
    expect(await app.status('GET /api/orders', support({ aud: 'other' }))).to.equal(401)
  })

  it('take the tokens of `postern token` only with `dev`, and never in production', async () => {
    const state = tempFolder()
    const token = (await postern(['token', '--state', state, '--role', 'admin'])).stdout.trim()
    const options = { ...(await MODES['in process']()), state, logLevel: 'silent' }
    Object.assign(process.env, { POSTERN_DEV: 'true', NODE_ENV: 'test' })
    defer(() => ['POSTERN_DEV', 'NODE_ENV'].map((name) => delete process.env[name]))
    expect(await (await startApp(options)).status('GET /api/admin', token)).to.equal(401)
    expect(await (await startApp({ ...options, dev: true })).status('GET /api/admin', token)).to.equal(200)
    process.env.NODE_ENV = 'production'
    expect((await guard({ ...options, dev: true }).ready.catch((error) => error)).message).to.include('production')
  })

  it('swap the policy through a function', async () => {
    const options = await MODES['in process']()
    let { policy } = options
    const app = await startApp({ ...options, policy: () => policy })
    expect(await app.status('GET /api/about')).to.equal(200)
    policy = await compile('routes: []')
    expect(await app.status('GET /api/about')).to.equal(401)
  })
})
