import { expect } from 'chai'
import { eventually } from '../support/http.js'
import { peer } from '../support/peers.js'
import { run } from '../support/processes.js'
import { tokenFor } from '../support/provider.js'
import { startPrometheus } from '../support/proxies.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

describe('real Prometheus, on the shipped config', () => {
  before(function () {
    this.timeout(0)
    peer('prometheus')
  })

  it('returns the decision counts from its query API', async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    const analyst = tokenFor('analyst')
    for (const token of [analyst, analyst, analyst, tokenFor('guest'), tokenFor('guest'), undefined]) {
      await sidecar.ask('GET /reports/a', token)
    }
    const prometheus = await startPrometheus(sidecar.url)
    await eventually(async () => (await prometheus.query('postern_decisions_total')).length > 0, 60)
    const counts = await prometheus.query('sum by (decision, reason) (postern_decisions_total{bundle="authz"})')
    expect(counts.map(({ metric, value }) => `${metric.decision} ${metric.reason} ${value[1]}`)).to.have.members([
      'allow granted 3',
      'deny no_permission 2',
      'deny no_token 1',
    ])
    const check = await run(peer('promtool'), ['check', 'metrics'], {
      input: (await sidecar.send('GET', '/metrics')).text,
    })
    expect(check.code, check.stderr).to.equal(0)
  })
})
