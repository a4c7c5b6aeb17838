import { chmodSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import fc from 'fast-check'
import { tempFolder } from '../support/cleanup.js'
import { mustRun, servePostern } from '../support/processes.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const OPEN = (n) => `routes: [{ match: /${n}, allow: anyone }]\n`
const BATCH = ['a', 'b', 'c']

describe('crashes and faults', function () {
  this.timeout(600_000)

  it('keeps every acknowledged write, and no half of any, through SIGKILL at 100 random moments', async () => {
    const state = tempFolder()
    const acknowledged = { revisions: [], upload: 0, batch: 0 }
    let count = 0
    const untilKilled = async (write) => {
      for (;;) await write(++count)
    }
    for (const delay of fc.sample(fc.integer({ min: 0, max: 900 }), { seed: 1, numRuns: 101, unbiased: true })) {
      const sidecar = await servePostern([], { state })
      const facts = await Promise.all(
        BATCH.map(async (id) => (await sidecar.admin('GET', `/v1/facts/t/${id}`)).json.attributes?.n ?? 0),
      )
      expect(new Set(facts).size, 'a batch is whole').to.equal(1)
      expect(facts[0]).to.be.at.least(acknowledged.batch)
      const source = await sidecar.admin('GET', '/v1/bundles/authz/revisions/active/source')
      const served = source.status === 200 ? Number(/\d+/.exec(source.text)) : 0
      expect(served).to.be.at.least(acknowledged.upload)
      expect(await sidecar.status(`GET /${served}`)).to.equal(served ? 200 : 503)
      for (const id of acknowledged.revisions.splice(0))
        expect((await sidecar.admin('GET', `/v1/bundles/authz/revisions/${id}/source`)).status).to.equal(200)

      const writers = Promise.allSettled([
        untilKilled(async (n) => {
          acknowledged.revisions.push((await sidecar.publish(OPEN(n))).id)
          acknowledged.upload = n
        }),
        untilKilled(async (n) => {
          expect(
            (
              await sidecar.admin(
                'POST',
                '/v1/facts',
                BATCH.map((id) => ({ type: 't', id, attributes: { n } })),
              )
            ).status,
          ).to.equal(204)
          acknowledged.batch = n
        }),
      ])
      await sleep(delay)
      await sidecar.stop('SIGKILL')
      for (const { reason } of await writers) expect(reason.code, reason.message).to.match(/^E(?:CONN|PIPE)/)
    }
    expect([acknowledged.upload, acknowledged.batch]).not.to.include(0)
  })

  it('answers 503 with the cause when the disk is full, keeps serving, and loses nothing', async () => {
    // A limit on file size fails a write as a full disk does, and needs no mount.
    const sidecar = await servePostern([], { before: ['prlimit', '--fsize=1500000'] })
    const { id } = await sidecar.publish(OPEN(1))
    const { status, json } = await sidecar.upload(`${OPEN(2)}# ${'x'.repeat(2_000_000)}`)
    expect([status, json.code]).to.deep.equal([503, 'store_unavailable'])
    expect(json.message).to.match(/the state could not be written: .*(?:disk|I\/O)/)
    expect((await sidecar.ask('GET /1')).headers['x-policy-revision']).to.equal(id)
    const next = await sidecar.publish(OPEN(3))
    await sidecar.stop()
    const again = await servePostern([], { state: sidecar.state })
    expect((await again.admin('GET', '/v1/bundles/authz/revisions')).json.result.map((one) => one.id)).to.deep.equal([
      next.id,
      id,
    ])
  })

  for (const signal of ['SIGTERM', 'SIGKILL']) {
    it(`serves from a read-only state folder left by ${signal}, and answers a write with the cause`, async () => {
      const first = await servePostern()
      await first.publish(OPEN(1))
      await first.stop(signal)
      await mustRun('chmod', ['-R', 'a-w', first.state])
      // Root may write anything, unless it gives that up.
      const before = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : []
      const sidecar = await servePostern([], { state: first.state, before }).finally(() =>
        chmodSync(first.state, 0o700),
      )
      const { status, json } = await sidecar.upload(OPEN(2))
      expect([status, await sidecar.status('GET /1')]).to.deep.equal([503, 200])
      expect(json.message).to.match(/the state could not be written: .*read-?only/)
    })
  }

  it('lets a sidecar that can only read share its folder with other readers, and with no writer', async () => {
    const writer = await servePostern()
    await writer.publish(OPEN(1))
    const { state } = writer
    const before = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : []
    async function startReader() {
      await mustRun('chmod', ['-R', 'a-w', state])
      return servePostern([], { state, before }).finally(() => mustRun('chmod', ['-R', 'u+w', state]))
    }
    const describeFailure = async (starting) => (await starting.catch((error) => error)).message

    expect(await describeFailure(startReader())).to.include('another Postern is using it')
    await writer.stop('SIGTERM')
    for (const reader of [await startReader(), await startReader()]) expect(await reader.status('GET /1')).to.equal(200)
    expect(await describeFailure(servePostern([], { state }))).to.include('another Postern is using it')
  })

  for (const [fault, script, cause] of [
    ['hangs', 'exec sleep 600', 'did not finish within compile-timeout (2 s)'],
    ['dies', 'kill -9 $$', 'was ended by SIGKILL'],
    ['fails', 'echo broken >&2; exit 1', 'the compiler failed: broken'],
    ['is missing', undefined, 'could not be run (ENOENT)'],
  ]) {
    it(`keeps serving when the compiler ${fault}`, async () => {
      const first = await startSidecar({ policy: OPEN(1) })
      await first.close()
      const opa = join(tempFolder(), 'opa')
      if (script) writeFileSync(opa, `#!/bin/sh\n${script}\n`, { mode: 0o755 })
      const sidecar = await startSidecar({ state: first.state, opa, compileTimeout: 2 })
      const [{ status, json }, during] = await Promise.all([sidecar.upload(REPORTS), sidecar.status('GET /1')])
      expect([status, json.code, during, await sidecar.status('GET /1')]).to.deep.equal([
        503,
        'compiler_unavailable',
        200,
        200,
      ])
      expect(json.message).to.include(cause)
    })
  }

  it('leaves one active revision and a whole history after concurrent uploads', async () => {
    const sidecar = await startSidecar()
    const uploaded = await Promise.all(Array.from({ length: 30 }, (_, n) => sidecar.publish(OPEN(n))))
    const { result } = (await sidecar.admin('GET', '/v1/bundles/authz/revisions')).json
    expect(result.map(({ id }) => id)).to.have.members(uploaded.map(({ id }) => id))
    expect(result.filter(({ active }) => active)).to.deep.equal([result[0]])
    expect(await sidecar.status(`GET /${uploaded.findIndex(({ id }) => id === result[0].id)}`)).to.equal(200)
  })
})
