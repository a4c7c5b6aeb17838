import { Agent } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import { loadRego } from '../support/builtins.js'
import { archiveOf } from '../support/bundles.js'
import { servePostern } from '../support/processes.js'
import { tokenFor } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

const ONLY_FOR = (role) => `roles: [{ name: ${role} }]\nroutes: [{ match: /x, roles: [${role}] }]\n`

describe('over a long run, a sidecar', () => {
  it('fails no request through 200 uploads under load, and each answer agrees with the revision that it names', async function () {
    this.timeout(120_000)
    const sidecar = await startSidecar({ logLevel: 'error' })
    const token = tokenFor('even')
    const expected = new Map([[(await sidecar.publish(ONLY_FOR('odd'))).id, 403]])
    const seen = []
    let uploading = true
    const load = Array.from({ length: 4 }, async () => {
      while (uploading) seen.push(await sidecar.ask('GET /x', token))
    })
    for (let round = 0; round < 200; round++) {
      const { id } = await sidecar.publish(`${ONLY_FOR(round % 2 ? 'odd' : 'even')}# ${round}`)
      expected.set(id, round % 2 ? 403 : 200)
      expect((await sidecar.ask('GET /x', token)).headers['x-policy-revision']).to.equal(id)
    }
    uploading = false
    await Promise.all(load)
    expect(new Set(seen.map(({ headers }) => headers['x-policy-revision'])).size).to.be.above(100)
    expect(seen.filter(({ status, headers }) => status !== expected.get(headers['x-policy-revision']))).to.deep.equal(
      [],
    )
  })

  it('fails no request while 2 MB of data is uploaded 50 times, and each answer comes from one revision', async function () {
    this.timeout(180_000)
    const sidecar = await servePostern()
    const filler = Array.from({ length: 2000 }, (_, index) => String(index).padEnd(1000, 'x'))
    const version = (n) =>
      archiveOf({
        '.manifest': { revision: `r${n}` },
        'p.rego': 'package p\nboth := [data.first, data.last]',
        'data.json': { first: n, filler, last: n },
      })
    await sidecar.publish(await version(0))
    const answers = []
    let uploading = true
    const load = (async () => {
      while (uploading)
        answers.push((await sidecar.send('POST', '/v1/data/p/both?provenance', { body: { input: {} } })).json)
    })()
    for (let n = 1; n <= 50; n++) await sidecar.publish(await version(n))
    uploading = false
    await load
    const isWhole = ({ result: [first, last], provenance }) =>
      first === last && provenance.bundles.authz.revision === `r${first}`
    expect([answers.length > 50, answers.filter((answer) => !isWhole(answer))]).to.deep.equal([true, []])
  })

  it('keeps a connection open through 6 idle seconds', async () => {
    const sidecar = await startSidecar({ policy: ONLY_FOR('clerk') })
    const clerk = tokenFor('clerk')
    const agent = new Agent({ keepAlive: true, maxSockets: 1 })
    const first = await sidecar.ask('GET /x', clerk, {}, { agent })
    await sleep(6100)
    const second = await sidecar.ask('GET /x', clerk, {}, { agent })
    expect([first.headers['keep-alive'], second.status, second.reused]).to.deep.equal(['timeout=130', 200, true])
  })

  it('answers rightly after 5,000 evaluations that throw', async () => {
    const evaluator = await loadRego('package t\nr := input.a\nr := input.b')
    for (let count = 0; count < 5000; count++)
      expect(() => evaluator.evaluate('t/r', '{"a":1,"b":2}')).to.throw('conflict')
    expect(evaluator.evaluate('t/r', '{"a":"fine"}')).to.equal('fine')
  })
})
