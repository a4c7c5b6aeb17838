import { expect } from 'chai'
import { tempFolder } from '../support/cleanup.js'
import { freePort, send } from '../support/http.js'
import { allowedPaths, GUARDED, leaks } from '../support/paths.js'
import { peer } from '../support/peers.js'
import { launch, ready } from '../support/processes.js'

describe('generated paths', () => {
  it('that Postern allows are never routed by real nginx to a guarded one', async () => {
    const port = await freePort()
    const locations = GUARDED.map((path) => `location = ${path} { return 418; } location ${path}/ { return 418; }`)
    const server = `server { listen 127.0.0.1:${port}; location / { return 200; } ${locations.join(' ')} }`
    const folder = tempFolder({
      'nginx.conf': `daemon off; pid nginx.pid; error_log stderr; events {} http { access_log off; ${server} }`,
    })
    const ask = (path) => send(`http://127.0.0.1:${port}`, 'GET', path)
    await ready(launch(peer('nginx'), ['-p', folder, '-c', 'nginx.conf'], { group: true }), () => ask('/'))
    const paths = await allowedPaths(50_000)
    expect([paths.length > 5000, await leaks([...paths, '/x/..%2fadmin'], ask)]).to.deep.equal([
      true,
      ['/x/..%2fadmin'],
    ])
  })
})
