import { expect } from 'chai'
import { compile } from '#dist/index'

const POLICY = `
roles: [{ name: admin }]
routes:
  - { match: /users/me, allow: anyone }
  - { match: /users/@you, allow: anyone }
  - { match: /users/é, allow: anyone }
  - { match: "/users/{name}.json", allow: anyone }
  - { match: "/users/{name}", roles: [admin] }
  - { match: /status, allow: anyone }
  - { match: "/pages/{name}", allow: anyone }`

describe('a path with an escape that no client needs', () => {
  const findReason = async (path) => (await (await compile(POLICY)).authorize(`GET ${path}`, { id: 'u1' })).reason

  it('is refused if a backend that does not decode it would take another route', async () => {
    for (const path of ['/users/%6de', '/users/payroll%2Ejson', '/users/a.js%6Fn/']) {
      expect(await findReason(path), path).to.equal('ambiguous_path')
    }
  })

  it('passes if no other route could be meant, as does an escape that clients make', async () => {
    for (const path of ['/%73tatus', '/pages/%61', '/users/%61.json', '/users/%40you', '/users/%C3%A9']) {
      expect(await findReason(path), path).to.equal('open_route')
    }
  })
})
