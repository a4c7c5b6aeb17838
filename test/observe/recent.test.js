import { expect } from 'chai'
import { Timeline } from '#dist/observe/timeline'
import { KEY, tokenFor } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'
import { BASELINE, TEAMS } from '../support/teams.js'

const POLICY = `
roles: [{ name: clerk, permissions: [{ action: read, resource: "*", if: claims.level > 3 }] }]
deny: [{ name: wrong key, if: '"x-key" in request.headers && request.headers["x-key"] != "right"' }]
routes: [{ match: "GET /{id}", action: read, resource: "\${params.id}" }]`

async function explain(sidecar, answer, token) {
  const path = `/v1/decisions/${answer.headers['x-decision-id']}/explanation`
  const { json, status } = await (token ? sidecar.send('GET', path, { token }) : sidecar.admin('GET', path))
  return status === 200 ? json.steps.map(({ text }) => text).join('\n') : status
}

describe('the explanation of a recent decision', () => {
  const clerk = (level) => KEY.token({ roles: ['clerk'], level })

  it('has the value that failed, by the revision that decided', async () => {
    const sidecar = await startSidecar({ policy: POLICY })
    const answer = await sidecar.ask('GET /a', clerk(2))
    await sidecar.publish(POLICY.replace('> 3', '> 1'))
    expect(await explain(sidecar, answer))
      .to.include('`claims.level > 3`')
      .and.include('is 2')
  })

  it("names the rule that read a header, and neither shows that header's value nor a wrong cause", async () => {
    const sidecar = await startSidecar({ policy: POLICY })
    const text = await explain(sidecar, await sidecar.ask('GET /a', clerk(2), { 'x-key': 'hunter2' }))
    expect(text).to.include('`wrong key`').and.not.include('hunter2').and.not.include('claims.level')
  })

  it('neither suggests a role nor calls a header missing, when the headers were not kept', async () => {
    const policy = POLICY.replace('claims.level > 3', `'request.headers["x-tenant"] == "acme"'`)
    const sidecar = await startSidecar({ policy })
    const text = await explain(sidecar, await sidecar.ask('GET /a', clerk(), { 'x-tenant': 'globex' }))
    expect(text).to.include('reads a header').and.not.include('missing')
    const open = await startSidecar({ policy: POLICY.replace('claims.level > 3', `'!("x-debug" in request.headers)'`) })
    expect(await explain(open, await open.ask('GET /a', tokenFor('guest'), { 'x-debug': '1' }))).not.to.include(
      'would be enough',
    )
  })

  it('names the grant of an allow, and the cause of a refused token', async () => {
    const sidecar = await startSidecar({ policy: POLICY })
    expect(await explain(sidecar, await sidecar.ask('GET /a', clerk(4)))).to.include('`clerk[0]` grants it.')
    expect(await explain(sidecar, await sidecar.ask('GET /a', KEY.token({ exp: 1 })))).to.include('expired')
  })

  it("is not shown to another team's publisher, who also sees no other bundle", async () => {
    const sidecar = await startSidecar({ config: TEAMS })
    await sidecar.publish(BASELINE, 'platform')
    for (const bundle of ['shop', 'billing']) await sidecar.publish(POLICY, bundle)
    const token = tokenFor('team-shop')
    const ask = (bundle) => sidecar.ask('GET /a', clerk(4), {}, { path: `/v1/forward-auth/${bundle}` })
    expect(await explain(sidecar, await ask('shop'), token)).to.include('grants it')
    expect(await explain(sidecar, await ask('billing'), token)).to.equal(404)
    const { result } = (await sidecar.send('GET', '/v1/bundles', { token })).json
    expect(result.map(({ bundle }) => bundle)).to.deep.equal(['shop'])
  })
})

describe('the timeline', () => {
  const MINUTE = 60_000

  it("counts each bundle's decisions by interval, and forgets them after half an hour", () => {
    const timeline = new Timeline()
    const listCounts = (now) => timeline.list('a', now).filter(({ allowed, denied }) => allowed + denied > 0)
    timeline.count('a', true, 100 * MINUTE)
    timeline.count('a', false, 101 * MINUTE)
    timeline.count('b', false, 101 * MINUTE)
    const denial = { time: new Date(101 * MINUTE), allowed: 0, denied: 1 }
    expect(listCounts(102 * MINUTE)).to.deep.equal([{ time: new Date(100 * MINUTE), allowed: 1, denied: 0 }, denial])
    expect(listCounts(130 * MINUTE)).to.deep.equal([denial])
    timeline.count('a', true, 131 * MINUTE)
    expect(listCounts(131 * MINUTE)).to.deep.equal([{ time: new Date(131 * MINUTE), allowed: 1, denied: 0 }])
  })
})
