import { readdirSync, readFileSync } from 'node:fs'
import { expect } from 'chai'
import { projectPath } from '../support/processes.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const METHODS = ['get', 'put', 'post', 'patch', 'delete']

describe('/openapi.json', () => {
  it('lists the methods that each of its paths is served with, and who may call them', async () => {
    const sidecar = await startSidecar({ policy: REPORTS, kaapana: true, env: { POSTERN_CLIENT_TOKEN: 'client' } })
    const { paths } = (await sidecar.send('GET', '/openapi.json')).json
    for (const [path, operations] of Object.entries(paths)) {
      for (const method of METHODS) {
        const { status, text, headers } = await sidecar.send(method.toUpperCase(), path.replace(/\{\w+\}/g, 'x'))
        // A proxy's routes take any method.
        if (headers['x-decision-id']) continue
        expect(status !== 405 && text !== '404 page not found\n', `${method} ${path}`).to.equal(method in operations)
        if (operations[method]?.security.length > 0) expect(status, `${method} ${path}`).to.equal(401)
      }
    }
  })

  it('has every path that is dispatched without Express', async () => {
    const { paths } = (await (await startSidecar()).send('GET', '/openapi.json')).json
    const files = readdirSync(projectPath('src/http')).filter((name) => /^(?:dispatch|proxy-routes)\./.test(name))
    const served = files.flatMap((name) =>
      [...readFileSync(projectPath(`src/http/${name}`), 'utf8').matchAll(/(?:restAfter\(|path === )'(\/[^']*)'/g)].map(
        ([, path]) => path,
      ),
    )
    expect(served.length).to.be.at.least(9)
    expect(
      served.filter((path) => !Object.keys(paths).some((listed) => listed === path || listed.startsWith(`${path}/{`))),
    ).to.deep.equal([])
  })
})
