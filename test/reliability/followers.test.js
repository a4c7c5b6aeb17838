import { expect } from 'chai'
import { eventually } from '../support/http.js'
import { IMAGING, startImaging, userToken } from '../support/imaging.js'
import { startSidecar } from '../support/sidecar.js'

describe('followers', () => {
  it('twenty converge on revisions, facts, projects and revocations with no compiler, and decide on while the leader is away', async function () {
    this.timeout(120_000)
    const { sidecar: leader, lung } = await startImaging({ env: { POSTERN_CLIENT_TOKEN: 'client' } })
    const followers = []
    while (followers.length < 20)
      followers.push(
        await startSidecar({ follow: leader.url, opa: '/nonexistent/opa', env: { POSTERN_FOLLOW_TOKEN: 'client' } }),
      )
    const all = (check) => eventually(async () => (await Promise.all(followers.map(check))).every(Boolean), 60)
    const answers = (user, status) =>
      all(
        async (follower) =>
          (await follower.status(`GET /applications/${lung.id}`, userToken(user, { iat: 1 }))) === status,
      )
    await answers('u1', 200)

    const { id } = await leader.publish(`${IMAGING}# again`)
    await all(async (follower) => (await follower.ask('GET /')).headers['x-policy-revision'] === id)
    await leader.admin('DELETE', '/v1/projects/lung/members/u1')
    await leader.admin('PUT', '/v1/facts/user/u3', { roles: ['admin'] })
    await leader.admin('POST', '/v1/revocations', { subject: 'u2' })
    await answers('u2', 401)
    await answers('u1', 403)
    expect((await followers[0].upload(IMAGING)).status).to.equal(409)
    expect((await leader.send('GET', '/v1/changes')).status).to.equal(401)
    await leader.close()
    await all(async (follower) => (await follower.status('GET /dicom-web/studies', userToken('u3'))) === 200)
  })
})
