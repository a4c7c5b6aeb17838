import { gunzipSync } from 'node:zlib'
import { expect } from 'chai'
import { defer } from '../support/cleanup.js'
import { eventually, startServer } from '../support/http.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const TRACE_ID = 'ab'.repeat(16)
const PARENT_ID = 'cd'.repeat(8)
const sampled = { traceparent: `00-${TRACE_ID}-${PARENT_ID}-01` }
const unsampled = { traceparent: `00-${TRACE_ID}-${PARENT_ID}-00` }

async function startTraced(variables = {}, answer = () => ({})) {
  Object.assign(process.env, variables)
  defer(() => {
    for (const name of Object.keys(variables)) delete process.env[name]
  })
  const collector = await startServer(answer)
  return { collector, sidecar: await startSidecar({ policy: REPORTS, otlpEndpoint: collector.url }) }
}

/** Asks about one request for each set of headers, stops the sidecar, and gives what the collector has got. */
async function trace(variables, ...headerSets) {
  const { collector, sidecar } = await startTraced(variables)
  for (const headers of headerSets) await sidecar.ask('GET /open', undefined, headers)
  await sidecar.close()
  return collector.requests
}

const listSpans = (requests) => requests.flatMap(({ body }) => JSON.parse(body).resourceSpans[0].scopeSpans[0].spans)
const toObject = (attributes) => Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]))

describe('traces', () => {
  it('have a span with the decision, its times and the state of its trace', async () => {
    const [span] = listSpans(await trace({}, { ...sampled, tracestate: 'a=b' }))
    expect(span).to.deep.include({
      traceId: TRACE_ID,
      parentSpanId: PARENT_ID,
      traceState: 'a=b',
      kind: 2,
      status: { code: 0 },
    })
    expect(toObject(span.attributes)).to.include({
      'postern.bundle': 'authz',
      'postern.allow': true,
      'postern.reason': 'open_route',
    })
    expect(BigInt(span.endTimeUnixNano) > BigInt(span.startTimeUnixNano)).to.equal(true)
    expect(Number(span.endTimeUnixNano) / 1e6).to.be.closeTo(Date.now(), 60_000)
  })

  it('start anew after a traceparent that is not valid', async () => {
    const invalid = [
      `00-${'0'.repeat(32)}-${PARENT_ID}-01`,
      `ff-${TRACE_ID}-${PARENT_ID}-01`,
      `${sampled.traceparent}-more`,
    ]
    const spans = listSpans(await trace({}, ...invalid.map((traceparent) => ({ traceparent }))))
    expect(spans.map(({ parentSpanId }) => parentSpanId)).to.deep.equal([undefined, undefined, undefined])
    expect(new Set(spans.map(({ traceId }) => traceId)).size).to.equal(3)
  })

  const SAMPLERS = [
    { name: '', sent: ['sampled', 'root'] },
    { name: 'always_on', sent: ['sampled', 'unsampled', 'root'] },
    { name: 'always_off', sent: [] },
    { name: 'parentbased_traceidratio', argument: '0', sent: ['sampled'] },
    { name: 'traceidratio', argument: '1', sent: ['sampled', 'unsampled', 'root'] },
  ]
  for (const { name, argument = '', sent } of SAMPLERS) {
    it(`are sampled by OTEL_TRACES_SAMPLER=${name}`, async () => {
      const variables = { OTEL_TRACES_SAMPLER: name, OTEL_TRACES_SAMPLER_ARG: argument }
      const requests = await trace(
        variables,
        { ...sampled, tracestate: 'is=sampled' },
        { ...unsampled, tracestate: 'is=unsampled' },
        {},
      )
      expect(listSpans(requests).map(({ traceState = 'is=root' }) => traceState.slice(3))).to.deep.equal(sent)
    })
  }

  it("go out with the headers, the compression and the resource that OpenTelemetry's variables ask for", async () => {
    const variables = {
      OTEL_EXPORTER_OTLP_HEADERS: 'x-team=a,authorization=Basic%20YQ==',
      OTEL_EXPORTER_OTLP_TRACES_HEADERS: 'x-team=b',
      OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
      OTEL_SERVICE_NAME: 'gate',
      OTEL_RESOURCE_ATTRIBUTES: 'service.name=other,region=eu',
    }
    const [{ headers, body }] = await trace(variables, {})
    expect(headers).to.include({ 'x-team': 'b', authorization: 'Basic YQ==', 'content-encoding': 'gzip' })
    const [{ resource }] = JSON.parse(gunzipSync(body)).resourceSpans
    expect(toObject(resource.attributes)).to.include({ 'service.name': 'gate', region: 'eu' })
  })

  it('are sent again after a 503', async () => {
    const statuses = [503]
    const { collector, sidecar } = await startTraced({ OTEL_BSP_SCHEDULE_DELAY: '10' }, () => statuses.shift() ?? {})
    await sidecar.ask('GET /open')
    await eventually(() => collector.requests.length === 2)
    const [first, second] = listSpans(collector.requests)
    expect(second).to.deep.equal(first)
  })
})
