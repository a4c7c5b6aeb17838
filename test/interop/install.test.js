import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { suiteScope, tempFolder } from '../support/cleanup.js'
import { freshClone } from '../support/clone.js'
import { send } from '../support/http.js'
import { launch, mustRun, projectPath, ready, run } from '../support/processes.js'
import { REPORTS } from '../support/sidecar.js'

const INSTALL = ['install', '--no-audit', '--no-fund', '--prefer-offline']
const { dependencies, devDependencies } = JSON.parse(readFileSync(projectPath('package.json'), 'utf8'))

/** Compiles the app in test/interop/app against the installed package, in a folder outside the checkout. */
async function buildTypeScriptApp(archive) {
  const cwd = tempFolder({ 'package.json': { private: true, type: 'module' } })
  cpSync(projectPath('test/interop/app'), cwd, { recursive: true })
  const versions = { ...dependencies, ...devDependencies }
  const packages = ['express', 'typescript', '@types/express', '@types/node'].map((name) => `${name}@${versions[name]}`)
  await mustRun('npm', [...INSTALL, archive, ...packages], { cwd })
  await mustRun(join(cwd, 'node_modules/.bin/tsc'), [], { cwd })
  return cwd
}

describe('from a fresh clone', function () {
  this.timeout(600_000)
  suiteScope()
  let archive
  before(async () => {
    const destination = tempFolder()
    const printed = await mustRun('npm', ['pack', '--pack-destination', destination], { cwd: await freshClone() })
    archive = join(destination, printed.trim().split('\n').at(-1))
  })

  it('`npm start` sets up, serves, and prints curl lines that do what they say', async () => {
    const running = launch('npm', ['start'], {
      cwd: await freshClone(),
      group: true,
      env: { POSTERN_ADDR: '127.0.0.1:0' },
    })
    await ready(running, () => running.stdout.includes('Ctrl-C'), 300)
    const lines = [...running.stdout.matchAll(/^# (\d+): .*\n(curl .*)$/gm)]
    const statusOf = async (line) => (await mustRun('sh', ['-c', line], { env: { no_proxy: '*' } })).split(' ')[1]
    expect(lines.map(([, status]) => status)).to.deep.equal(['200', '401', '403', '201'])
    for (const [, status, line] of lines) expect(await statusOf(line), line).to.equal(status)
    expect(await statusOf(lines[2][2])).to.equal('200')
    await running.stop('SIGINT')
  })

  it('the package from `npm pack` guards an app in TypeScript, in process and by a sidecar', async () => {
    const cwd = await buildTypeScriptApp(archive)
    const command = join(cwd, 'node_modules/.bin/postern')
    const findUrl = async (running) => (await ready(running, () => /listening on (\S+)/.exec(running.stdout)))[1]
    const sidecar = await findUrl(launch(command, ['serve', 'policy.yaml', '--dev', '--addr', '127.0.0.1:0'], { cwd }))
    const token = (await mustRun(command, ['token', '--role', 'support', '--claim', 'tenant=acme'], { cwd })).trim()
    for (const env of [{}, { SIDECAR: sidecar }]) {
      const url = await findUrl(launch(process.execPath, ['app.js'], { cwd, env }))
      expect((await send(url, 'GET', '/orders/7', { token })).json).to.deep.equal({ id: 7, tenant: 'acme' })
      expect((await send(url, 'GET', '/orders/9', { token })).status).to.equal(403)
      expect((await send(url, 'GET', '/orders/7')).status).to.equal(401)
      expect((await send(url, 'GET', '/orders', { token })).json.values).to.deep.equal(['acme'])
      expect((await send(url, 'GET', '/why', { token })).text).to.include('is \\"globex\\"')
    }
  })

  it('the package without its optional dependencies says what it lacks', async () => {
    const cwd = tempFolder({ 'package.json': { private: true }, 'policy.yaml': REPORTS })
    await mustRun('npm', [...INSTALL, '--omit=optional', archive], { cwd })
    const command = join(cwd, 'node_modules/.bin/postern')
    const { code, stderr } = await run(
      command,
      ['serve', 'policy.yaml', '--addr', '127.0.0.1:0', '--no-opa-download'],
      { cwd },
    )
    expect(stderr).to.match(/^postern: .*without --omit=optional.*\n$/)
    expect(code).to.equal(2)
    expect((await run(command, ['check', 'policy.yaml'], { cwd })).code).to.equal(0)
  })
})
