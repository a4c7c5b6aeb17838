import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { eventually, startServer } from '../support/http.js'
import { peer } from '../support/peers.js'
import { startPostgres } from '../support/postgres.js'
import { mustRun, projectPath, run } from '../support/processes.js'
import { tokenFor } from '../support/provider.js'
import { startPrometheus } from '../support/proxies.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

describe('real Prometheus, on the shipped config', () => {
  before(function () {
    this.timeout(0)
    peer('prometheus')
  })

  it('accepts the alerts, and their unit tests pass', async () => {
    expect(
      await mustRun(peer('promtool'), ['check', 'config', projectPath('deploy/prometheus/prometheus.yml')]),
    ).to.include('7 rules found')
    expect(await mustRun(peer('promtool'), ['test', 'rules', projectPath('test/deploy/alerts.test.yml')])).to.include(
      'SUCCESS',
    )
  })

  it('finds data for every query of the dashboard', async () => {
    const minio = { url: (await startServer(() => 503)).url, access_key: 'a', secret_key: 'b' }
    const state = await (await startPostgres()).newState()
    const sidecar = await startSidecar({ policy: REPORTS, state, config: { reconcile: { minio } } })
    for (const token of [tokenFor('analyst'), undefined]) await sidecar.ask('GET /reports/a', token)
    const prometheus = await startPrometheus(sidecar.url)
    const { panels } = JSON.parse(readFileSync(projectPath('deploy/grafana/postern.json'), 'utf8'))
    const queries = panels.flatMap(({ targets }) => targets.map(({ expr }) => expr))
    await eventually(async () => (await prometheus.query(queries[0])).length > 0, 60)
    for (const query of queries) expect(await prometheus.query(query), query).not.to.be.empty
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
