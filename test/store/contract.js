import { expect } from 'chai'
import { archiveOf } from '../support/bundles.js'
import { tempFolder } from '../support/cleanup.js'
import { startImaging, userToken } from '../support/imaging.js'
import { postern } from '../support/processes.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const AWKWARD = 'é😀\u0000"\'; drop table records; --'

/** One of everything that is stored. Gives a function that checks that a sidecar has it all. */
async function fill(state) {
  const { sidecar, lung } = await startImaging({ state })
  const source = Buffer.from(
    `\ufeff${REPORTS}policies: [{ resource_type: t, duration: 600, auth_mode: owner, permissions: [p] }]`,
    'utf16le',
  )
  const revision = await sidecar.publish(source, 'other')
  await sidecar.publish(
    await archiveOf({ '.manifest': { roots: ['p'] }, 'p.rego': 'package p\nr := [data.w, data.q.n]' }),
    'rego',
  )
  await sidecar.admin('PUT', '/v1/policies/q', 'package q\nn := 1')
  await sidecar.admin('PUT', '/v1/data/w', JSON.stringify(AWKWARD))
  await sidecar.admin(
    'POST',
    '/v1/facts',
    Array.from({ length: 1200 }, (_, id) => ({ type: 't', id, attributes: { text: AWKWARD } })),
  )
  await sidecar.admin('DELETE', '/v1/facts/t/0')
  await sidecar.admin('POST', '/v1/revocations', { subject: 'u2' })
  const { token } = (
    await sidecar.admin('POST', '/v1/authorizations?bundle=other', {
      actor: { id: 'a' },
      resource: { type: 't', owner: 'a' },
    })
  ).json
  await sidecar.close()
  return async (next) => {
    const get = (path) => next.admin('GET', path)
    expect([
      (await get('/v1/bundles/other/revisions')).json.result,
      (await get('/v1/bundles/other/revisions/active/source')).bytes,
    ]).to.deep.equal([[revision], source])
    expect(await next.query('p/r')).to.deep.equal([AWKWARD, 1])
    expect([(await get('/v1/facts/t/0')).status, (await get('/v1/facts/t/1199')).json.attributes.text]).to.deep.equal([
      404,
      AWKWARD,
    ])
    expect((await get('/v1/projects/lung/changes?after=3')).json.result.map(({ change }) => change)).to.deep.equal([
      'set_member',
      'create',
    ])
    expect(
      await Promise.all(
        ['u1', 'u2'].map((user) => next.status(`GET /applications/${lung.id}`, userToken(user, { iat: 1 }))),
      ),
    ).to.deep.equal([200, 401])
    expect((await next.admin('POST', '/v1/authorizations/verify', { token })).json.result).to.equal(true)
  }
}

/** What every store must do. `newState` gives an empty one. */
export function storeContract(newState) {
  it('keeps everything through a restart, with no compiler', async () => {
    const state = await newState()
    await (await fill(state))(await startSidecar({ state, opa: '/nonexistent/opa' }))
  })

  it('takes a copy of a state folder, but only while it is empty', async () => {
    const [folder, state] = [tempFolder(), await newState()]
    const check = await fill(folder)
    const copy = () => postern(['copy-state', folder], { env: { POSTERN_STATE: state } })
    expect((await copy()).stdout).to.match(/^copied 3 revisions/)
    expect(await copy()).to.include({ code: 1, stderr: 'postern: the state to copy into is not empty\n' })
    await check(await startSidecar({ state, opa: '/nonexistent/opa' }))
  })

  it('pages a history, rolls back, and stores nothing of a refused write', async () => {
    const sidecar = await startSidecar({ state: await newState() })
    const ids = []
    for (const n of [1, 2, 3]) ids.push((await sidecar.publish(`${REPORTS}# ${n}`)).id)
    ids.push((await sidecar.admin('POST', `/v1/bundles/authz/revisions/${ids[0]}/rollback`)).json.id)
    await sidecar.upload('roles: 1')
    const page = async (query) =>
      (await sidecar.admin('GET', `/v1/bundles/authz/revisions?${query}`)).json.result.map(({ id, active }) => [
        id,
        active,
      ])
    expect([await page('limit=1'), await page(`after=${ids[2]}`)]).to.deep.equal([
      [[ids[3], true]],
      [
        [ids[1], false],
        [ids[0], false],
      ],
    ])
    const made = await Promise.all([1, 2, 3].map(() => sidecar.admin('POST', '/v1/projects', { name: 'once' })))
    expect(made.map(({ status }) => status).sort()).to.deep.equal([201, 409, 409])
  })
}
