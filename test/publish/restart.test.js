import { renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import Libsql from 'libsql'
import { tempFile, tempFolder } from '../support/cleanup.js'
import { eventually } from '../support/http.js'
import { servePostern } from '../support/processes.js'
import { tokenFor } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const OPEN = (path) => `routes: [{ match: ${path}, allow: anyone }]\n`
const failureOf = (promise) =>
  promise.then(
    () => 'it started',
    ({ message }) => message,
  )

describe('the state and the PATHs', () => {
  it('serves an answered upload after a SIGKILL, with no compiler', async () => {
    const first = await servePostern()
    const { id } = await first.publish(REPORTS)
    await first.stop('SIGKILL')
    const second = await startSidecar({ state: first.state, opa: join(tempFolder(), 'no-opa') })
    const answer = await second.ask('GET /reports/a', tokenFor('analyst'))
    expect([answer.status, answer.headers['x-policy-revision']]).to.deep.equal([200, id])
    // The same shapes need no compiler either.
    await second.publish(REPORTS.replaceAll('analyst', 'reader'))
  })

  it('does not undo an upload at a restart, and does load a PATH that has changed', async () => {
    const path = tempFile('policy.yaml', OPEN('/file'))
    const options = { paths: [path], state: tempFolder() }
    const first = await startSidecar(options)
    await first.publish(OPEN('/upload'))
    await first.close()
    const second = await startSidecar(options)
    expect(await second.status('GET /upload')).to.equal(200)
    await second.close()
    writeFileSync(path, OPEN('/edited'))
    expect(await (await startSidecar(options)).status('GET /edited')).to.equal(200)
  })

  it('merges a folder, follows its changes, and keeps serving through a broken one', async () => {
    const folder = tempFolder({
      'a.yaml': OPEN('/a'),
      'more/b.json': { routes: [{ match: '/b', allow: 'anyone' }] },
      'notes.txt': '?',
    })
    const sidecar = await startSidecar({ paths: [folder], watch: true })
    expect([await sidecar.status('GET /a'), await sidecar.status('GET /b')]).to.deep.equal([200, 200])
    writeFileSync(join(folder, 'a.yaml'), 'routes: [')
    const { errors } = await eventually(() => sidecar.logs.find((line) => line.errors))
    expect(errors[0]).to.match(/^a\.yaml:1:\d+ error syntax/)
    expect(await sidecar.status('GET /a')).to.equal(200)
    writeFileSync(join(folder, '.a.tmp'), OPEN('/c'))
    renameSync(join(folder, '.a.tmp'), join(folder, 'a.yaml'))
    await eventually(async () => (await sidecar.status('GET /c')) === 200)
    expect(await sidecar.status('GET /a')).to.equal(401)
  })

  it('refuses a state folder that another sidecar is using', async () => {
    const { state } = await servePostern()
    expect(await failureOf(startSidecar({ state }))).to.include('another Postern is using it')
  })

  for (const [what, statement, message] of [
    ['a newer Postern wrote', "insert into migrations values (999, '')", 'written by a newer Postern'],
    ['is damaged', "update blobs set bytes = x'7b7d'", 'is damaged'],
  ]) {
    it(`refuses a state that ${what}`, async () => {
      const { state, close } = await startSidecar({ policy: REPORTS })
      await close()
      const database = new Libsql(join(state, 'postern.db'))
      database.exec(statement)
      database.close()
      expect(await failureOf(startSidecar({ state }))).to.include(message)
    })
  }
})
