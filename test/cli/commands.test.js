import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import { tempFile, tempFolder } from '../support/cleanup.js'
import { ADMIN_TOKEN } from '../support/client.js'
import { postern, servePostern } from '../support/processes.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

describe('the command line', () => {
  const policy = () => tempFile('policy.yaml', REPORTS)

  it('gives every command help with an example', async () => {
    const commands = (await postern(['--help'])).stdout.split('Commands:')[1].match(/^ {2}(?!help)[\w-]+/gm)
    expect(commands.length).to.be.at.least(8)
    for (const command of commands)
      expect((await postern([command.trim(), '--help'])).stdout, command).to.include('Examples:')
  })

  it('exits with 2 on wrong usage', async () => {
    const usages = [
      ['nothing'],
      ['check'],
      ['check', 'absent.yaml'],
      ['serve', '--clock-tolerance', 'soon'],
      ['serve', '--dev', '--addr', '0.0.0.0:0'],
      ['serve', '--addr', '127.0.0.1:0', '--signing-alg', 'HS256', '--verification-key', '/no/such/key'],
      ['eval', policy()],
    ]
    for (const args of usages) expect((await postern(args, { cwd: tempFolder() })).code, args.join(' ')).to.equal(2)
  })

  it('`check` prints located problems, as text or JSON, and exits with 1 on errors', async () => {
    const cwd = tempFolder({
      'good.yaml': REPORTS,
      'bad.yaml': 'roles:\n  - name: analyst\n  - { name: b, inherits: analist }\n',
    })
    expect(await postern(['check', 'good.yaml'], { cwd })).to.include({ code: 0, stdout: '0 errors, 0 warnings\n' })
    const text = await postern(['check', 'good.yaml', 'bad.yaml'], { cwd })
    expect(text.code).to.equal(1)
    expect(text.stdout).to.match(
      /^bad\.yaml:3:26 error unknown_role: .*\n {2}help: did you mean `analyst`\?\n {3}3 \| .*\n +\| +\^+\n1 error/,
    )
    const [diagnostic] = JSON.parse((await postern(['check', '--json', 'bad.yaml'], { cwd })).stdout)
    expect(diagnostic).to.include({ severity: 'error', code: 'unknown_role', file: 'bad.yaml', line: 3, column: 26 })
  })

  it('`eval` answers a question from a file or from standard input', async () => {
    const question = { subject: { roles: ['analyst'] }, action: 'read', resource: 'reports/a' }
    const { stdout } = await postern(['eval', policy(), '--input', tempFile('q.json', question)])
    expect(JSON.parse(stdout)).to.deep.equal({ allow: true, reason: 'granted', granted_by: ['analyst[0]'] })
    const input = JSON.stringify({ ...question, action: 'write' })
    expect((await postern(['eval', policy(), '--input', '-', '--fail'], { input })).code).to.equal(1)
  })

  it("`build --rego` prints Rego that holds none of the document's text", async () => {
    const { stdout } = await postern(['build', policy(), '--rego'])
    expect(stdout)
      .to.include('package authz.rules')
      .and.not.to.match(/analyst|reports/)
  })

  it('`push`, `history` and `rollback` manage a running sidecar', async () => {
    const sidecar = await startSidecar({ addr: `unix://${join(tempFolder(), 'socket')}` })
    const remote = (...args) =>
      postern([...args, '--url', sidecar.url], { env: { POSTERN_ADMIN_TOKEN_FILE: tempFile('t', `${ADMIN_TOKEN}\n`) } })
    expect((await remote('push', policy(), '--dry-run')).stdout).to.include('nothing was stored')
    expect((await remote('push', policy())).stdout).to.match(/is now active/)
    const refused = await remote('push', tempFile('bad.yaml', 'rolls: []'))
    expect([refused.code, refused.stderr]).to.satisfy(
      ([code, text]) => code === 1 && text.includes('bad.yaml:1:1 error unknown_key'),
    )
    await remote('push', tempFile('closed.yaml', 'routes: []'))
    expect(await sidecar.status('GET /open')).to.equal(401)
    await remote('rollback')
    expect(await sidecar.status('GET /open')).to.equal(200)
    expect(JSON.parse((await remote('history', '--json')).stdout).map(({ active }) => active)).to.deep.equal([
      true,
      false,
      false,
    ])
  })

  it('`token` makes tokens that only a --dev sidecar takes', async () => {
    const dev = await servePostern([policy(), '--dev'])
    const token = (await postern(['token', '--state', dev.state, '--role', 'analyst'])).stdout.trim()
    expect(await dev.status('GET /reports/a', token)).to.equal(200)
    await dev.stop('SIGTERM')
    expect(await (await startSidecar({ state: dev.state })).status('GET /reports/a', token)).to.equal(401)
  })

  it('`serve` answers through its wait period after SIGTERM, then drains, flushes its log and exits with 0', async () => {
    const sidecar = await servePostern([policy(), '--shutdown-wait-period', '2'])
    const exited = sidecar.stop('SIGTERM')
    await sleep(1000)
    expect(await sidecar.status('GET /open')).to.equal(200)
    const { code, stderr } = await exited
    expect([code, JSON.parse(stderr.trim().split('\n').at(-1)).msg]).to.deep.equal([0, 'stopped'])
  })

  it('`serve` finishes an upload that is in flight at SIGTERM', async () => {
    const sidecar = await servePostern()
    await sidecar.admin('GET', '/v1/bundles')
    const upload = sidecar.upload(REPORTS)
    await sleep(50)
    const exited = sidecar.stop('SIGTERM')
    expect([(await upload).status, (await exited).code]).to.deep.equal([201, 0])
  })
})
