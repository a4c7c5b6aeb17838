import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import { parse, stringify } from 'yaml'
import { storeContract } from '../store/contract.js'
import { suiteScope } from '../support/cleanup.js'
import { eventually, startServer } from '../support/http.js'
import { startPostgres } from '../support/postgres.js'
import { servePostern } from '../support/processes.js'
import { KEY, tokenFor } from '../support/provider.js'
import { startProxy } from '../support/proxies.js'
import { startRelay } from '../support/relay.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const revisionOf = async (sidecar) => (await sidecar.ask('GET /open')).headers['x-policy-revision']
const allServe = (replicas, id, seconds) =>
  eventually(async () => (await Promise.all(replicas.map(revisionOf))).every((one) => one === id), seconds)

describe('on real PostgreSQL', () => {
  suiteScope()
  let postgres
  before(async function () {
    this.timeout(0)
    postgres = await startPostgres()
  })

  describe('the store', () => storeContract(() => postgres.newState()))

  /** A second Traefik spreads the checks over the replicas, as a Kubernetes Service would, and retries a dead one. */
  async function balanced(replicas) {
    const inner = await startProxy('traefik', {
      postern: replicas[0].url,
      backend: replicas[0].url,
      edit(folder) {
        const { http } = parse(readFileSync(join(folder, 'dynamic.yml'), 'utf8'))
        http.services.app.loadBalancer.servers = replicas.map(({ url }) => ({ url }))
        http.middlewares = { postern: { retry: { attempts: 4 } } }
        writeFileSync(join(folder, 'dynamic.yml'), stringify({ http }))
        const main = parse(readFileSync(join(folder, 'traefik.yml'), 'utf8'))
        main.entryPoints.web.forwardedHeaders = { trustedIPs: ['127.0.0.1'] }
        writeFileSync(join(folder, 'traefik.yml'), stringify(main))
      },
      probe: '/health',
    })
    return startProxy('traefik', { postern: inner.url, backend: (await startServer(() => 200)).url })
  }

  it('three replicas under load behind real Traefik share every acknowledged write, through a kill and a restart of the database', async () => {
    const state = await postgres.newState()
    // With polling this slow, only a notification can bring a change within a second.
    const start = (env) => servePostern(['--state-poll', '60'], { state, env })
    const replicas = await Promise.all([
      start(),
      start({ POSTERN_OPA: '/nonexistent/opa' }),
      start({ POSTERN_OPA: '/nonexistent/opa' }),
    ])
    await allServe(replicas, (await replicas[0].publish(REPORTS)).id)
    const proxy = await balanced(replicas)
    const [token, statuses] = [tokenFor('analyst'), []]
    let isDone = false
    const load = Promise.all(
      [1, 2, 3].map(async () => {
        while (!isDone) statuses.push((await proxy.send('GET', '/reports/a', { token })).status)
      }),
    )
    try {
      for (const [n, replica] of replicas.entries())
        await allServe(replicas, (await replica.publish(`${REPORTS}# ${n}`)).id, 1)

      const [dying] = replicas.splice(2)
      const [{ id }, fact] = [
        await dying.publish(`${REPORTS}# last`),
        await dying.admin('PUT', '/v1/facts/t/1', { owner: 'o' }),
      ]
      await dying.stop('SIGKILL')
      await postgres.crash()
      const refused = await replicas[0].upload(`${REPORTS}# lost`)
      expect([fact.status, refused.status, refused.json.code]).to.deep.equal([204, 503, 'store_unavailable'])
      const before = statuses.length
      await eventually(() => statuses.length > before + 50)
      await postgres.start()
      replicas.push(await start())
      await allServe(replicas, id)
      for (const replica of replicas)
        await eventually(async () => (await replica.admin('GET', '/v1/facts/t/1')).json.owner === 'o')

      const racing = await Promise.all(
        Array.from({ length: 12 }, (_, n) => replicas[n % 3].publish(`${REPORTS}# race ${n}`)),
      )
      const { result } = (await replicas[1].admin('GET', '/v1/bundles/authz/revisions')).json
      expect(result.slice(0, 12).map((one) => one.id)).to.have.members(racing.map((one) => one.id))
      await allServe(replicas, result[0].id)
      await replicas[1].admin('POST', '/v1/revocations', { subject: 'gone' })
      for (const replica of replicas)
        await eventually(async () => (await replica.status('GET /me', KEY.token({ sub: 'gone', iat: 1 }))) === 401)
    } finally {
      isDone = true
      await load
    }
    // A check that the killed replica had already read cannot be retried. It fails closed.
    expect(statuses.filter((status) => status !== 200).length).to.be.at.most(3)
  })

  it('a replica that missed a notification catches up by polling', async () => {
    const state = await postgres.newState()
    const replica = await startSidecar({ state, statePoll: '300ms' })
    await sleep(500)
    await postgres.query(`insert into records values ('fact', '["t","1"]', '{"owner":"o"}', 1)`, state)
    await eventually(async () => (await replica.admin('GET', '/v1/facts/t/1')).status === 200)
    expect(await replica.metric('postern_sync_age_seconds')).to.be.at.least(0)
  })

  async function startBehindRelay(state, args = []) {
    const url = new URL(state)
    const relay = await startRelay(url.port)
    url.port = relay.port
    return { relay, replica: await servePostern(args, { state: url.href }) }
  }

  const isRefused = async (replica, sub) => (await replica.status('GET /me', KEY.token({ sub, iat: 1 }))) === 401

  it('a replica whose connections go silent makes new ones within 30 s', async () => {
    const state = await postgres.newState()
    const other = await startSidecar({ state, policy: REPORTS })
    const { relay, replica } = await startBehindRelay(state)
    await Promise.all([1, 2, 3, 4].map(() => replica.admin('GET', '/v1/bundles/authz/revisions')))
    relay.silence()
    await other.admin('POST', '/v1/revocations', { subject: 'gone' })
    await eventually(() => isRefused(replica, 'gone'), 30)
    expect((await replica.admin('PUT', '/v1/facts/t/1', {})).status).to.equal(204)

    relay.silence()
    expect((await replica.stop('SIGTERM')).code).to.equal(0)
  })

  it('a replica that is cut off for max-staleness is not ready and decides nothing, until it is back', async () => {
    const state = await postgres.newState()
    await startSidecar({ state, policy: REPORTS })
    const { relay, replica } = await startBehindRelay(state, ['--max-staleness', '2', '--state-poll', '500ms'])
    const readStatuses = async () =>
      `${await replica.status('GET /open')} ${(await replica.send('GET', '/health?bundles')).status}`
    await sleep(3000)
    expect(await readStatuses()).to.equal('200 200')
    relay.isRefusing = true
    relay.silence()
    await eventually(async () => (await readStatuses()) === '503 500', 4)
    relay.isRefusing = false
    await eventually(async () => (await readStatuses()) === '200 200', 30)
  })

  it('a replica notices that the database has gone back to an earlier write', async () => {
    const state = await postgres.newState()
    const replica = await startSidecar({ state, policy: REPORTS, statePoll: '300ms' })
    await replica.admin('POST', '/v1/revocations', { subject: 'lost' })
    // This is what a standby that lacks the last write holds, once it has taken over and has got another write.
    const replaceLastWrite = `delete from records where position = 2;
      insert into records values ('revocation', '["subject","kept"]', '5', 2)`
    await postgres.query(replaceLastWrite, state)
    await eventually(() => isRefused(replica, 'kept'))
    expect(await isRefused(replica, 'lost')).to.equal(false)
  })

  it('a replica reads a write of more records than one page holds', async () => {
    const state = await postgres.newState()
    const [first, second] = [await startSidecar({ state }), await startSidecar({ state })]
    const ids = Array.from({ length: 3000 }, (_, index) => `${['a', 'B', '_', 'é'][index % 4]}${index}`)
    await first.admin(
      'POST',
      '/v1/facts',
      ids.map((id) => ({ type: 't', id })),
    )
    const has = async (id) => (await second.admin('GET', `/v1/facts/t/${encodeURIComponent(id)}`)).status === 200
    await eventually(() => has(ids[0]))
    for (const id of ids) expect(await has(id), id).to.equal(true)
  })

  it('replicas share a signing key, and reconcile one at a time', async () => {
    let [running, most] = [0, 0]
    const store = await startServer(async () => {
      most = Math.max(most, ++running)
      await sleep(300)
      running--
      return {}
    })
    const options = {
      state: await postgres.newState(),
      policy: 'roles: []',
      config: { reconcile: { interval: '50ms', minio: { url: store.url, access_key: 'a', secret_key: 'b' } } },
    }
    const [first, second] = [await startSidecar(options), await startSidecar(options)]
    const kids = (replica) =>
      replica.send('GET', '/.well-known/jwks.json').then(({ json }) => json.keys.map(({ kid }) => kid))
    expect(await kids(first)).to.deep.equal(await kids(second))
    const { kid } = (await first.admin('POST', '/v1/authorizations/rotate-key?revoke')).json
    await eventually(async () => String(await kids(second)) === kid)
    await eventually(() => store.requests.length >= 8)
    expect(most).to.equal(1)
  })
})
