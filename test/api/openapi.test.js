import { expect } from 'chai'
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
})
