import { cpSync, mkdirSync, readdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect } from 'chai'
import { suiteScope, tempFolder } from '../support/cleanup.js'
import { clientOf } from '../support/client.js'
import { launch, mustRun, projectPath, ready, run } from '../support/processes.js'
import { REPORTS } from '../support/sidecar.js'

/** A git repository of the working tree, with nothing installed or built. */
async function freshClone() {
  const folder = tempFolder()
  const listed = await mustRun('git', ['ls-files', '--cached', '--others', '--exclude-standard'], {
    cwd: projectPath(),
  })
  for (const file of listed.trim().split('\n')) {
    mkdirSync(dirname(join(folder, file)), { recursive: true })
    cpSync(projectPath(file), join(folder, file))
  }
  const git = (...args) =>
    mustRun('git', ['-c', 'user.name=test', '-c', 'user.email=test@example.test', ...args], { cwd: folder })
  await git('init', '-q')
  await git('add', '.')
  await git('commit', '-qm', 'test')
  return folder
}

async function expectToServe(specifier) {
  const cwd = tempFolder({ 'package.json': { private: true }, 'policy.yaml': REPORTS })
  await mustRun('npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', specifier], { cwd })
  const command = join(cwd, 'node_modules/.bin/postern')
  const running = launch(command, ['serve', 'policy.yaml', '--dev', '--addr', '127.0.0.1:0'], { cwd })
  const sidecar = clientOf((await ready(running, () => /listening on (\S+)/.exec(running.stdout)))[1])
  const token = async (role) => (await mustRun(command, ['token', '--role', role], { cwd })).trim()
  expect(await sidecar.status('GET /reports/a', await token('analyst'))).to.equal(200)
  expect(await sidecar.status('GET /reports/a', await token('guest'))).to.equal(403)
}

describe('from a fresh clone', function () {
  this.timeout(600_000)
  suiteScope()
  let clone
  before(async () => {
    clone = await freshClone()
  })

  it('`npm start` sets up, serves, and prints curl lines that do what they say', async () => {
    const running = launch('npm', ['start'], { cwd: clone, group: true, env: { POSTERN_ADDR: '127.0.0.1:0' } })
    await ready(running, () => running.stdout.includes('Ctrl-C'), 300)
    const lines = [...running.stdout.matchAll(/^# (\d+): .*\n(curl .*)$/gm)]
    const statusOf = async (line) => (await mustRun('sh', ['-c', line], { env: { no_proxy: '*' } })).split(' ')[1]
    expect(lines.map(([, status]) => status)).to.deep.equal(['200', '401', '403', '201'])
    for (const [, status, line] of lines) expect(await statusOf(line), line).to.equal(status)
    expect(await statusOf(lines[2][2])).to.equal('200')
    await running.stop('SIGINT')
  })

  it('the package from `npm pack` compiles a policy and decides', async () => {
    const destination = tempFolder()
    await mustRun('node', ['.scripts/setup.js'], { cwd: clone })
    await mustRun('npm', ['pack', '--pack-destination', destination], { cwd: clone })
    await expectToServe(join(destination, readdirSync(destination)[0]))
  })

  it('the package without its optional dependencies says what it lacks', async () => {
    const cwd = tempFolder({ 'package.json': { private: true }, 'policy.yaml': REPORTS })
    await mustRun('node', ['.scripts/setup.js'], { cwd: clone })
    const archive = (await mustRun('npm', ['pack', '--ignore-scripts', '--pack-destination', cwd], { cwd: clone }))
      .trim()
      .split('\n')
      .at(-1)
    await mustRun(
      'npm',
      ['install', '--omit=optional', '--no-audit', '--no-fund', '--prefer-offline', `./${archive}`],
      { cwd },
    )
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

  it('the package from a git URL compiles a policy and decides', () => expectToServe(`git+file://${clone}`))
})
