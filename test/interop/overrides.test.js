import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import express from 'express'
import methodOverride from 'method-override'
import { defer, tempFolder } from '../support/cleanup.js'
import { freePort, send } from '../support/http.js'
import { NOTES_AND_HOMES } from '../support/overrides.js'
import { peer } from '../support/peers.js'
import { launch, mustRun, ready } from '../support/processes.js'
import { tokenFor } from '../support/provider.js'
import { startProxy } from '../support/proxies.js'
import { startSidecar } from '../support/sidecar.js'

async function guard(backend) {
  const sidecar = await startSidecar({ policy: NOTES_AND_HOMES })
  return startProxy('traefik', { postern: sidecar.url, backend })
}

async function startExpress() {
  const deleted = []
  const app = express().use(methodOverride('X-HTTP-Method-Override'), methodOverride('_method'))
  app.post('/notes/:id', (_, response) => response.end())
  app.delete('/notes/:id', (request, response) => response.end(String(deleted.push(request.params.id))))
  const server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  defer(() => server.close().closeAllConnections())
  return { url: `http://127.0.0.1:${server.address().port}`, deleted }
}

async function startWebDav(files) {
  const port = await freePort()
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`)
  const server = `server { listen 127.0.0.1:${port}; root files; dav_methods PUT COPY MOVE; }`
  const folder = tempFolder({
    ...Object.fromEntries(Object.entries(files).map(([name, text]) => [`files${name}`, text])),
    'nginx.conf': `daemon off; pid nginx.pid; error_log stderr; events {} http { access_log off; ${temporary.join(' ')} ${server} }`,
  })
  // The workers of an nginx that root starts run as another user.
  await mustRun('chmod', ['-R', 'a+rwX', folder])
  const url = `http://127.0.0.1:${port}`
  await ready(launch(peer('nginx'), ['-p', folder, '-c', 'nginx.conf'], { group: true }), () => send(url, 'GET', '/'))
  return { url, read: (name) => readFileSync(join(folder, 'files', name), 'utf8') }
}

describe('behind real Traefik', () => {
  it('Express deletes by an overridden method for an admin, and never for a user', async () => {
    const backend = await startExpress()
    const proxy = await guard(backend.url)
    const post = async (role, path, headers) =>
      (await proxy.send('POST', path, { token: tokenFor(role), headers })).status
    const override = { 'X-HTTP-Method-Override': 'DELETE' }

    expect(await post('user', '/notes/1')).to.equal(200)
    expect(await post('user', '/notes/2', override)).to.equal(403)
    expect(await post('user', '/notes/3?_method=DELETE')).to.equal(403)
    expect(await post('admin', '/notes/4', override)).to.equal(200)
    expect(await post('admin', '/notes/5?_method=DELETE')).to.equal(200)
    expect(backend.deleted).to.deep.equal(['4', '5'])
  })

  it("nginx copies and moves within a user's home, and never onto another's file", async () => {
    const backend = await startWebDav({ '/home/u1/a': 'mine', '/home/u2/b': 'theirs' })
    const proxy = await guard(backend.url)
    const transfer = async (method, destination) =>
      (await proxy.send(method, '/home/u1/a', { token: tokenFor('user'), headers: { destination } })).status

    for (const destination of ['/home/u2/b', `${proxy.url}/home/u2/b`]) {
      expect([await transfer('COPY', destination), await transfer('MOVE', destination)]).to.deep.equal([403, 403])
    }
    expect(await transfer('COPY', '/home/u1/copied')).to.equal(204)
    expect(await transfer('MOVE', `${proxy.url}/home/u1/moved`)).to.equal(204)
    expect(['/home/u1/copied', '/home/u1/moved', '/home/u2/b'].map(backend.read)).to.deep.equal([
      'mine',
      'mine',
      'theirs',
    ])
  })
})
