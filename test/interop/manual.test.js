import { cpSync, readFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { expect } from 'chai'
import { suiteScope, tempFolder } from '../support/cleanup.js'
import { freshClone } from '../support/clone.js'
import { eventually, startServer } from '../support/http.js'
import { peer } from '../support/peers.js'
import { mustRun, projectPath } from '../support/processes.js'
import { followPage } from '../support/walkthrough.js'

const REPOSITORY = 'https://example.com/postern.git'
const PORTS = [8000, 8080, 8180, 8181]

describe('the manual, followed as it is written', function () {
  this.timeout(600_000)
  suiteScope()
  const [, install] = /^```sh\n(.*?)^```/ms.exec(readFileSync(projectPath('README.md'), 'utf8'))
  let env

  before(async () => {
    const prefix = tempFolder()
    const inherited = Object.entries(process.env).filter(
      ([name]) => !/^(?:POSTERN_|npm_(?!config_(?:registry|cache|userconfig)$))/.test(name),
    )
    const paths = process.env.PATH.split(delimiter).filter((path) => !path.includes('node_modules'))
    env = {
      ...Object.fromEntries(inherited),
      PATH: [join(prefix, 'bin'), ...paths, dirname(peer('traefik'))].join(delimiter),
      npm_config_prefix: prefix,
      npm_config_prefer_offline: 'true',
      npm_config_audit: 'false',
      npm_config_update_notifier: 'false',
      no_proxy: [process.env.no_proxy, '127.0.0.1'].filter(Boolean).join(','),
      // Git takes the address in the docs for that of a clone of the working tree.
      GIT_CONFIG_COUNT: '1',
      GIT_CONFIG_KEY_0: `url.file://${await freshClone()}.insteadOf`,
      GIT_CONFIG_VALUE_0: REPOSITORY,
    }
    await mustRun('bash', ['-c', install], { cwd: tempFolder(), env })
  })

  // The pages name these ports. If another program had one, their requests would go to it.
  // The servers of the last test take a moment to give them up.
  beforeEach(async () => {
    for (const port of PORTS) (await eventually(() => startServer(() => 404, port))).stop()
  })

  it('works in the README', async () => {
    const others = await followPage('README.md', { cwd: tempFolder(), env })
    // The tests of a fresh clone run `npm start`, and `npm test` runs beside these.
    expect(others.map((block) => block.replace(/ +#.*/, ''))).to.deep.equal([install, 'npm start\nnpm test\n'])
  })

  it('leads from an OpenAPI file to an API that the package from a git URL guards', async () => {
    expect(await followPage('docs/getting-started.md', { cwd: tempFolder(), env })).to.deep.equal([])
  })

  it('puts a service behind real Traefik and Keycloak', async () => {
    const home = tempFolder()
    cpSync(dirname(dirname(peer('keycloak'))), home, { recursive: true })
    expect(
      await followPage('docs/proxies.md', { cwd: tempFolder(), env: { ...env, KEYCLOAK_HOME: home } }),
    ).to.deep.equal([])
  })
})
