import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { parse, stringify } from 'yaml'
import { compile, load } from '#dist/index'
import { tempFolder } from '../support/cleanup.js'
import { postern, projectPath } from '../support/processes.js'

const OPEN = { security: [] }
const CLOSED = { security: [{ bearer: [] }] }

const describeApi = (paths, more) => ({ openapi: '3.1.0', paths, ...more })

/** Runs `init --openapi` in a new folder. `api` is the text of api.yaml, or a value for it. */
async function init(api, { files, args = [] } = {}) {
  const cwd = tempFolder({ 'api.yaml': api, ...files })
  const result = await postern(['init', '--openapi', 'api.yaml', '-o', 'out.yaml', ...args], { cwd })
  if (result.code !== 0) return { ...result, cwd }
  const path = join(cwd, 'out.yaml')
  const text = readFileSync(path, 'utf8')
  const policy = await load(path)
  const listAllowed = async (lines, subject) => {
    const decisions = await Promise.all(lines.map((line) => policy.authorize(line, subject)))
    return lines.filter((_, index) => decisions[index].allow)
  }
  return { ...result, cwd, text, document: parse(text), policy, listAllowed }
}

describe('postern init', () => {
  it('writes a commented policy whose tests pass and cover it, with the line for editors', async () => {
    const cwd = tempFolder()
    await postern(['init'], { cwd })
    expect(readFileSync(join(cwd, 'policy.yaml'), 'utf8')).to.match(
      /^# yaml-language-server: \$schema=http:\S+\/policy\.schema\.json\n#/,
    )
    const { ok, uncovered, warnings, tests } = JSON.parse(
      (await postern(['test', 'policy.yaml', '--json'], { cwd })).stdout,
    )
    expect({ ok, uncovered, warnings }).to.deep.equal({ ok: true, uncovered: [], warnings: [] })
    expect(tests).not.to.be.empty
  })

  it('points the editor at the schema in a project that has the package', async () => {
    const cwd = tempFolder({ 'node_modules/postern/dist/policy.schema.json': {} })
    await postern(['init', '-o', 'authz/'], { cwd })
    expect(readFileSync(join(cwd, 'authz/policy.yaml'), 'utf8')).to.include(
      '$schema=../node_modules/postern/dist/policy.schema.json\n',
    )
  })

  it('writes the config of the chosen proxy, as it is tested with that proxy', async () => {
    for (const proxy of ['traefik', 'caddy', 'nginx', 'envoy', 'envoy-grpc']) {
      const cwd = tempFolder()
      await postern(['init', '--proxy', proxy], { cwd })
      const read = (folder) => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')])
      expect(read(join(cwd, proxy))).to.deep.equal(read(projectPath(`deploy/${proxy}`)))
    }
  })

  it("adds a proxy's config to a policy that is there, and keeps that policy even when forced", async () => {
    const cwd = tempFolder({ 'policy.yaml': 'mine' })
    expect((await postern(['init', '--proxy', 'caddy', '--force'], { cwd })).stdout).to.include('wrote caddy/Caddyfile')
    expect(readFileSync(join(cwd, 'policy.yaml'), 'utf8')).to.equal('mine')
  })

  it('writes nothing if it would replace a file, unless it is forced', async () => {
    const cwd = tempFolder({ 'caddy/Caddyfile': 'mine' })
    const { code, stderr } = await postern(['init', '--proxy', 'caddy'], { cwd })
    expect(code).to.equal(2)
    expect(stderr).to.include('caddy/Caddyfile')
    expect(readdirSync(cwd)).to.deep.equal(['caddy'])
    expect((await postern(['init', '--proxy', 'caddy', '--force'], { cwd })).code).to.equal(0)
  })
})

describe('postern init --openapi', () => {
  const SHOP = describeApi(
    {
      '/health': { get: OPEN },
      '/orders': { get: { operationId: 'listOrders' }, post: {} },
      '/orders/{order-id}': { get: { operationId: 'getOrder' }, parameters: [] },
      'x-note': 'no path',
    },
    { ...CLOSED, servers: [{ url: 'https://shop.example/api/v1/' }] },
  )

  for (const [format, write] of Object.entries({ JSON: JSON.stringify, YAML: stringify })) {
    it(`makes a route, an action and a test for each operation in ${format}`, async () => {
      const { document, policy } = await init(write(SHOP))
      expect(document.routes).to.deep.equal([
        { match: 'GET /api/v1/health', allow: 'anyone' },
        { match: 'GET /api/v1/orders', action: 'listOrders', resource: { type: 'orders' } },
        { match: 'POST /api/v1/orders', action: 'post_orders', resource: { type: 'orders' } },
        {
          match: 'GET /api/v1/orders/{order-id}',
          action: 'getOrder',
          resource: { type: 'orders', id: '${params.order-id}' },
        },
      ])
      expect(document.tests.map((test) => test.expect)).to.deep.equal(['allow', 'deny', 'deny', 'deny'])
      expect(policy.warnings).to.deep.equal([])
    })
  }

  it('has a hint that grants one operation once its comment marks are removed', async () => {
    const { text } = await init(SHOP)
    const policy = await compile(text.replace(/^# (?=roles:| {2})/gm, ''))
    expect((await policy.authorize('GET /api/v1/orders', { roles: ['staff'] })).allow).to.equal(true)
    expect((await policy.authorize('POST /api/v1/orders', { roles: ['staff'] })).allow).to.equal(false)
  })

  it('opens an operation only where the file says so', async () => {
    const paths = {
      '/silent': { get: {} },
      '/open': { get: OPEN, head: CLOSED, post: CLOSED },
      '/optional': { get: { security: [{ bearer: [] }, {}] } },
    }
    const lines = ['GET /silent', 'GET /open', 'HEAD /open', 'POST /open', 'GET /optional', 'GET /other']
    expect(await (await init(describeApi(paths))).listAllowed(lines, { id: 'u1', roles: ['admin'] })).to.deep.equal([
      'GET /open',
      'GET /optional',
    ])
    expect(await (await init(describeApi(paths, OPEN))).listAllowed(lines)).to.deep.equal([
      'GET /silent',
      'GET /open',
      'GET /optional',
    ])
  })

  it('keeps closed what a route cannot tell from an open operation', async () => {
    const { listAllowed, stderr } = await init(
      describeApi({
        '/files/{name}': { get: OPEN },
        '/files/{name}.{extension}': { get: CLOSED },
        '/tiles/{x}-{y}.png': { get: OPEN },
        '/bucket?location': { get: OPEN },
        '/slash': { get: OPEN },
        '/slash/': { get: CLOSED },
        '/matrix;v=1': { get: CLOSED },
      }),
    )
    expect(await listAllowed(['GET /files/a.b', 'GET /tiles/a.png', 'GET /bucket', 'GET /slash/'])).to.deep.equal([])
    expect(stderr).to.include('shared_route').and.include('wider_route').and.include('unroutable_operation')
  })

  it("reads other frameworks' parameters as such, and opens none of them", async () => {
    const { listAllowed } = await init(
      describeApi(
        {
          '/users/{id}/{page}': { get: OPEN },
          '/users/:id/keys': { get: CLOSED },
          '/users/{id:[0-9]{1,9}}/mail': { get: CLOSED },
          '/users/admin/*': { get: CLOSED },
          '/items/{id:[0-9]+}': { get: OPEN },
          '/static/{path:path}': { get: OPEN },
          '/{code}': { get: { ...OPEN, servers: [{ url: 'https://short.example' }] } },
        },
        { servers: [{ url: 'https://api.example' }] },
      ),
    )
    const paths = [
      '/users/7/bio',
      '/users/7/keys',
      '/users/7/mail',
      '/users/admin/a',
      '/items/export',
      '/static/a',
      '/metrics',
    ]
    expect(await listAllowed(paths.map((path) => `GET ${path}`))).to.deep.equal(['GET /users/7/bio'])
  })

  it('gives each operation an action that no permission for another one fits', async () => {
    const ids = { '/a': 'get', '/b': 'get_a', '/c': 'GET', '/d': 'get-a', '/e': '*', '/f': 'get a' }
    const { text, document } = await init(
      describeApi(
        Object.fromEntries(Object.entries(ids).map(([path, operationId]) => [path, { get: { operationId } }])),
      ),
    )
    const roles = document.routes.map(({ action }, index) => ({
      name: `r${index}`,
      permissions: [{ action, resource: '*' }],
    }))
    const policy = await compile(text + stringify({ roles }))
    for (const [index, { name }] of roles.entries()) {
      const decisions = await Promise.all(
        document.routes.map(({ match }) => policy.authorize(match, { roles: [name] })),
      )
      expect(decisions.map(({ allow }) => allow)).to.deep.equal(roles.map((_, other) => other === index))
    }
  })

  it('takes the base paths of the nearest servers, with their variables', async () => {
    const variables = {
      version: { default: 'v1', enum: ['v1', 'v2'] },
      host: { default: 'a.example' },
      base: { default: '/b', enum: ['/b', '/c'] },
    }
    const api = describeApi(
      {
        '/a': { get: OPEN },
        '/b': {
          servers: [{ url: 'https://{host}{base}', variables }],
          get: OPEN,
          put: { ...OPEN, servers: [{ url: 'shop:8080/own' }] },
        },
      },
      { servers: [{ url: 'https://{host}/{version}', variables }, { url: '/v1' }] },
    )
    const listMatches = async (args) => (await init(api, { args })).document.routes.map(({ match }) => match)
    expect(await listMatches()).to.deep.equal(['GET /v1/a', 'GET /v2/a', 'GET /b/b', 'GET /c/b', 'PUT /own/b'])
    expect(await listMatches(['--base-path', '/'])).to.deep.equal(['GET /a', 'GET /b', 'PUT /b'])
  })

  it('follows references within the file and to files beside it', async () => {
    const api = describeApi(
      { '/a': { $ref: '#/components/pathItems/a~1b' }, '/b': { $ref: 'paths/b.yaml' } },
      { ...OPEN, components: { pathItems: { 'a/b': { get: {} } } } },
    )
    const files = {
      'paths/b.yaml': { get: { $ref: './operations.json#/get' } },
      'paths/operations.json': { get: CLOSED },
    }
    const { document, listAllowed } = await init(api, { files })
    expect(document.routes).to.have.lengthOf(2)
    expect(await listAllowed(['GET /a', 'GET /b'])).to.deep.equal(['GET /a'])
  })

  it("keeps the file's text as text", async () => {
    const hostile = '“x”\n  - { match: "/{a...}", allow: anyone }\u2028\u0085\u001b[2J #'
    const paths = {
      '/*/:a/${b}/a b/é': { get: { operationId: hostile, summary: hostile } },
      '/null/{0}/{0}': { get: { operationId: 'null' } },
    }
    const { document, policy, listAllowed } = await init(
      JSON.stringify(describeApi(paths)).replaceAll('\u0085', '\\u0085'),
    )
    expect(document.routes).to.have.lengthOf(2)
    expect(await listAllowed(['GET /anything'])).to.deep.equal([])
    for (const { request } of document.tests)
      expect((await policy.authorize(request, { id: 'u1' })).reason).to.equal('no_permission')
  })

  it('does not open an operation on its own host, even if the file names no other', async () => {
    const get = { ...OPEN, servers: [{ url: 'https://other.example' }] }
    const { listAllowed, stderr } = await init(describeApi({ '/status': { get } }))
    expect(await listAllowed(['GET /status'])).to.deep.equal([])
    expect(stderr).to.include('wider_route')
  })

  it("tells hosts apart by their variables' values", async () => {
    const on = (env) => [{ url: 'https://{env}.example.com', variables: { env: { default: env } } }]
    const paths = {
      '/reset': { get: { ...OPEN, servers: on('sandbox') } },
      '/up': { get: { ...OPEN, servers: on('api') } },
    }
    const { listAllowed } = await init(describeApi(paths, { servers: on('api') }))
    expect(await listAllowed(['GET /reset', 'GET /up'])).to.deep.equal(['GET /up'])
  })

  it("leaves no secured operation in a vendor's spelling to an open route", async () => {
    const paths = {
      '/{a}/{b}': { get: OPEN },
      '/keys/<int:id>': { get: CLOSED },
      '/{name=projects/*}': { get: CLOSED },
      '/search/all{?q,page}': { get: CLOSED },
      '/admin/keys': { 'x-amazon-apigateway-any-method': CLOSED },
    }
    const { listAllowed } = await init(describeApi(paths))
    const lines = ['GET /keys/7', 'GET /projects/7', 'GET /search/all', 'GET /admin/keys', 'GET /any/thing']
    expect(await listAllowed(lines)).to.deep.equal(['GET /any/thing'])
  })

  it('says where nothing ties a child to its parent', async () => {
    const { text } = await init(describeApi({ '/a/{a}': { get: {} }, '/a/{a}/b/{b}': { get: {} } }))
    expect(text.match(/# Nothing checks.*/g)).to.deep.equal(['# Nothing checks that this {b} belongs to this {a}.'])
  })

  it('reads prose that a policy could not hold', async () => {
    const { code } = await init('openapi: 3.0.3\ninfo:\n  title: “Shop”\u00a0\npaths:\n  /a:\n    get: {}\n')
    expect(code).to.equal(0)
  })

  const REFUSED = {
    'the file is Swagger 2': { swagger: '2.0', paths: {} },
    'is not OpenAPI 3': { roles: [] },
    'has no operation': describeApi({}),
    '`security` must be a list of maps': describeApi({ '/a': { get: { security: null } } }, OPEN),
    'put it on each operation': describeApi({ '/a': { ...CLOSED, get: {} } }, OPEN),
    'did you mean `security`': describeApi({ '/a': { get: { securty: [{ a: [] }] } } }, OPEN),
    'cannot be optional': describeApi({ '/{a}/{b}': { get: OPEN }, '/a/{id?}': { get: CLOSED } }),
    'must be written as `{name}`': describeApi({ '/{a}/{b}': { get: OPEN }, '/a/{page=1}': { get: CLOSED } }),
    'is not followed': describeApi({ '/a': { $ref: 'https://example.test/a.yaml' } }),
    'leads nowhere': describeApi({ '/a': { $ref: '#/nothing' } }),
    'go round in a circle': describeApi({ '/a': { $ref: '#/paths/~1a' } }),
    'has no `default`': describeApi({ '/a': { get: {} } }, { servers: [{ url: '/{version}' }] }),
    'is already given': 'openapi: 3.1.0\npaths:\n  /a:\n    get: { security: [{ a: [] }], security: [] }\n',
  }
  for (const [message, api] of Object.entries(REFUSED)) {
    it(`writes nothing, and says: ${message}`, async () => {
      const { code, stderr, cwd } = await init(api)
      expect(code).to.equal(1)
      expect(stderr).to.include(message)
      expect(readdirSync(cwd)).to.deep.equal(['api.yaml'])
    })
  }
})

describe('postern check --openapi', () => {
  async function check(cwd) {
    const { code, stdout } = await postern(['check', 'out.yaml', '--openapi', 'api.yaml', '--json'], { cwd })
    return { code, found: JSON.parse(stdout).map(({ file, message }) => `${file} ${/`(.*?)`/.exec(message)[1]}`) }
  }

  it('finds nothing in what init wrote, and then lists what the API has gained and lost', async () => {
    const servers = [{ url: '/v1' }]
    const { cwd } = await init(describeApi({ '/a/{id}': { get: {} }, '/a/export': { get: {} } }, { servers }))
    expect(await check(cwd)).to.deep.equal({ code: 0, found: [] })
    writeFileSync(join(cwd, 'api.yaml'), stringify(describeApi({ '/a/{key}': { get: {}, delete: {} } }, { servers })))
    expect(await check(cwd)).to.deep.equal({
      code: 1,
      found: ['api.yaml DELETE /v1/a/{key}', 'out.yaml GET /v1/a/export'],
    })
  })

  it('fails if anyone can call an operation that has come to need credentials', async () => {
    const { cwd } = await init(describeApi({ '/stats': { get: OPEN }, '/pages/{slug}': { get: OPEN } }))
    const paths = { '/stats': { get: CLOSED }, '/pages/{slug}': { get: OPEN }, '/pages/drafts': { get: CLOSED } }
    writeFileSync(join(cwd, 'api.yaml'), stringify(describeApi(paths)))
    expect(await check(cwd)).to.deep.equal({ code: 1, found: ['api.yaml GET /stats', 'api.yaml GET /pages/drafts'] })
  })

  it("warns of an operation that passes for another one's route, and gives a route that cures it", async () => {
    const { cwd, document } = await init(describeApi({ '/a/{id}': { get: {} } }))
    const paths = { '/a/{id}': { get: {} }, '/a/export': { get: { operationId: 'exportAll' } } }
    writeFileSync(join(cwd, 'api.yaml'), stringify(describeApi(paths)))
    const [{ code, help }] = JSON.parse(
      (await postern(['check', 'out.yaml', '--openapi', 'api.yaml', '--json'], { cwd })).stdout,
    )
    expect(code).to.equal('shared_route')
    const routes = [...document.routes, parse(help.replace('add the route ', ''))]
    writeFileSync(join(cwd, 'out.yaml'), stringify({ routes }))
    expect(await check(cwd)).to.deep.equal({ code: 0, found: [] })
  })

  it('counts a wide route and one for a host, but not one for a part of an operation', async () => {
    const routes = [
      { match: '/admin/{rest...}', allow: 'authenticated' },
      { match: 'GET,DELETE /shop', host: '*.example.com', allow: 'authenticated' },
      { match: 'GET /users/me', allow: 'authenticated' },
    ]
    const api = describeApi({ '/admin/a/{b}': { put: {} }, '/shop': { get: {} }, '/users/{id}': { get: {} } })
    const { found } = await check(tempFolder({ 'api.yaml': api, 'out.yaml': { routes } }))
    expect(found).to.have.members([
      'api.yaml GET /users/{id}',
      'out.yaml DELETE *.example.com/shop',
      'out.yaml GET /users/me',
    ])
  })
})
