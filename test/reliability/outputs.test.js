import { closeSync, constants, createReadStream, openSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { defer, tempFile, tempFolder } from '../support/cleanup.js'
import { clientOf } from '../support/client.js'
import { eventually, freePort } from '../support/http.js'
import { launch, mustRun, POSTERN, ready } from '../support/processes.js'
import { REPORTS } from '../support/sidecar.js'

const LONG_HOST = { 'x-forwarded-host': 'h'.repeat(40_000) }

/** A named pipe that is open for reading, and that no one reads. */
async function makeUnreadPipe() {
  const path = join(tempFolder(), 'pipe')
  await mustRun('mkfifo', [path])
  const reader = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
  defer(() => closeSync(reader))
  return path
}

/** Runs a sidecar by a shell script, in which `"$@"` is its command and `$PIPE` is an unread pipe. */
async function serveBy(script) {
  const pipe = await makeUnreadPipe()
  const address = `127.0.0.1:${await freePort()}`
  const command = [process.execPath, POSTERN, 'serve', tempFile('policy.yaml', REPORTS), '--log-level', 'debug']
  const env = { PIPE: pipe, POSTERN_ADDR: address, POSTERN_STATE: tempFolder() }
  const running = launch('sh', ['-c', script, 'sh', ...command], { env })
  const client = clientOf(`http://${address}`)
  await ready(running, async () => (await client.status('GET /open')) === 200)
  return Object.assign(running, client, { pipe })
}

async function refuseMany(sidecar) {
  for (let count = 0; count < 1500; count++) expect(await sidecar.status('GET /me', undefined, LONG_HOST)).to.equal(401)
}

describe('an output that no one reads', function () {
  this.timeout(60_000)
  const OUTPUTS = {
    'the log': ['exec "$@" 2>"$PIPE"', 'postern_log_lines_dropped_total'],
    'the log, on a terminal': [
      `exec python3 -c 'import os, pty, sys; m, s = pty.openpty(); os.set_inheritable(m, True); os.dup2(s, 2); os.execv(sys.argv[1], sys.argv[1:])' "$@"`,
      'postern_log_lines_dropped_total',
    ],
    'the decision log, on standard output': [
      'exec "$@" --decision-log stdout --decision-log-buffer 10 >"$PIPE" 2>/dev/null',
      'postern_decision_logs_dropped_total',
    ],
    'the decision log, in a named pipe': [
      'exec "$@" --decision-log "$PIPE" --decision-log-buffer 10 2>/dev/null',
      'postern_decision_logs_dropped_total',
    ],
  }
  for (const [name, [script, metric]] of Object.entries(OUTPUTS)) {
    it(`stops no decision and no exit, and its drops are counted: ${name}`, async () => {
      const sidecar = await serveBy(script)
      await refuseMany(sidecar)
      expect(await sidecar.metric(metric)).to.be.above(0)
      expect((await sidecar.stop('SIGTERM')).code).to.equal(0)
    })
  }

  it('gets whole, short lines and a count of the lost ones, once it is read again', async () => {
    const sidecar = await serveBy('exec "$@" 2>"$PIPE"')
    await refuseMany(sidecar)
    let log = ''
    createReadStream(sidecar.pipe, 'utf8').on('data', (text) => {
      log += text
    })
    await eventually(async () => (await sidecar.status('GET /me')) === 401 && log.includes('lines_dropped'))
    const dropped = await sidecar.metric('postern_log_lines_dropped_total')
    await sidecar.stop('SIGTERM')

    const lines = log.split('\n').slice(0, -1)
    expect(Math.max(...lines.map(({ length }) => length))).to.be.below(4096)
    expect(lines.reduce((sum, line) => sum + (JSON.parse(line).lines_dropped ?? 0), 0)).to.equal(dropped)
  })
})
