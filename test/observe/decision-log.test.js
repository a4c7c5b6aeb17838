import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { expect } from 'chai'
import { tempFile, tempFolder } from '../support/cleanup.js'
import { eventually, startServer } from '../support/http.js'
import { servePostern } from '../support/processes.js'
import { tokenFor } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const eventsIn = (file) => readFileSync(file, 'utf8').trim().split('\n').map(JSON.parse)

describe('the decision log', () => {
  const token = tokenFor('analyst')

  it('leaves decisions alone while the collector fails, counts what it drops, and holds no token', async () => {
    let status = 503
    const collector = await startServer(() => status)
    const reporting = { min_delay_seconds: 0.05, max_delay_seconds: 0.1, buffer_size_limit_events: 100 }
    const sidecar = await startSidecar({
      policy: REPORTS,
      config: { services: { c: { url: collector.url } }, decision_logs: { service: 'c', reporting } },
    })
    const ids = []
    for (let count = 0; count < 1000; count++) {
      const answer = await sidecar.ask(`GET /reports/${count}?access_token=${token}`, token)
      expect(answer.status).to.equal(200)
      ids.push(answer.headers['x-decision-id'])
    }
    await eventually(async () => (await sidecar.metric('postern_decision_logs_dropped_total')) === 900)
    status = 204
    const failed = collector.requests.length
    await sidecar.close()
    const bodies = collector.requests.map(({ body }) => gunzipSync(body).toString())
    expect(
      bodies
        .slice(failed)
        .flatMap(JSON.parse)
        .map(({ decision_id }) => decision_id),
    ).to.deep.equal(ids.slice(900))
    expect(collector.requests[0].url).to.equal('/logs')
    expect(JSON.stringify([bodies, sidecar.logs])).not.to.include(token.split('.')[2])
  })

  it("applies OPA's mask and drop rules, and takes credentials out of any input", async () => {
    const rules = `package system.log
mask contains "/input/ssn"
mask contains {"op": "upsert", "path": "/input/card", "value": "***"}
drop if input.input.quiet`
    const file = join(tempFolder(), 'decisions.jsonl')
    const paths = [tempFolder({ 'log.rego': rules, 'p.rego': 'package p\necho := input.text' })]
    const sidecar = await startSidecar({ paths, decisionLog: file, decisionLogMask: '/input/other' })
    const input = {
      ssn: 1,
      card: 2,
      other: 3,
      text: `see ${token}`,
      headers: { Authorization: 'opaque', cookie: ['a=b'] },
    }
    const { json } = await sidecar.send('POST', '/v1/data/p/echo', { body: { input } })
    await sidecar.query('p/echo', { quiet: true })
    await sidecar.close()
    const [event, ...rest] = eventsIn(file)
    expect([json.result, rest]).to.deep.equal([input.text, []])
    expect(event).to.deep.include({
      decision_id: json.decision_id,
      path: 'p/echo',
      input: { card: '***', text: 'see [redacted]', headers: { Authorization: '[redacted]', cookie: ['[redacted]'] } },
      result: 'see [redacted]',
      erased: ['/input/other', '/input/ssn'],
      masked: ['/input/card'],
    })
  })

  it('goes to standard output in the form of OPA’s console log', async () => {
    const sidecar = await servePostern([tempFile('policy.yaml', REPORTS), '--decision-log', 'stdout'])
    await sidecar.ask('GET /reports/a', token)
    const event = JSON.parse((await sidecar.stop('SIGTERM')).stdout)
    expect(event).to.include({
      msg: 'Decision Log',
      type: 'openpolicyagent.org/decision_logs',
      path: 'authz/route_decision',
    })
    expect([event.input.resource, event.result.granted_by, event.request.path]).to.deep.equal([
      { id: 'reports/a' },
      ['analyst[0]'],
      '/reports/a',
    ])
  })

  it("shares its ids with a span under the caller's trace, when traces are on", async () => {
    const collector = await startServer(() => ({}))
    const file = join(tempFolder(), 'decisions.jsonl')
    const sidecar = await startSidecar({ policy: REPORTS, otlpEndpoint: collector.url, decisionLog: file })
    const [traceId, parentSpanId] = ['ab'.repeat(16), 'cd'.repeat(8)]
    await sidecar.ask('GET /reports/a', token, { traceparent: `00-${traceId}-${parentSpanId}-01` })
    await sidecar.close()
    const [span] = JSON.parse(collector.requests[0].body).resourceSpans[0].scopeSpans[0].spans
    expect([collector.requests[0].url, span.traceId, span.parentSpanId]).to.deep.equal([
      '/v1/traces',
      traceId,
      parentSpanId,
    ])
    expect(eventsIn(file)[0]).to.include({ trace_id: traceId, span_id: span.spanId })
  })
})
