import { expect } from 'chai'

export const TEAMS = `
baseline: platform
publishers:
  - { role: team-shop, bundles: [shop, "shop-*"] }
  - { claim: team=all, bundles: "*" }`

export const BASELINE = `
conditions: { is_admin: '"admin" in subject.roles' }
roles: [{ name: admin }, { name: root, inherits: [admin] }]
routes: []
guarantees: [{ name: only admins delete, never: { action: delete, unless: is_admin } }]`

/** Gives a document in which one role may do one action. */
export const granting = (role, action, more = '') =>
  `routes: []\nroles: [{ name: ${role}, permissions: [{ action: ${action}, resource: "*" }] }${more}]`

/** These are all the routes for admins that a publisher may call too. */
const FOR_PUBLISHERS = [
  'PUT /v1/bundles/{name}',
  'GET /v1/bundles/{name}/revisions',
  'GET /v1/bundles/{name}/revisions/{id}',
  'GET /v1/bundles/{name}/revisions/{id}/source',
  'GET /v1/bundles/{name}/revisions/{id}/rego',
  'POST /v1/bundles/{name}/revisions/{id}/rollback',
  'GET /v1/bundles/{name}/shadow',
  'DELETE /v1/bundles/{name}/shadow',
  'POST /v1/bundles/{name}/shadow/promote',
  'GET /v1/bundles/{name}/revisions/{id}/files',
  'GET /v1/bundles/{name}/revisions/{id}/changes',
  ...['review', 'explain', 'add-test', 'shadow', 'publish'].map((action) => `POST /v1/bundles/{name}/draft/${action}`),
  'POST /v1/explain',
  'GET /v1/matrix',
  'GET /v1/matrix/cells',
  'GET /v1/grants',
  'GET /v1/decisions/counts',
]

/** These name no bundle. They answer any publisher, and leave out what is not the team's. */
const KEEP_TO_OWN_BUNDLES = ['/v1/me', '/v1/bundles', '/v1/decisions', '/v1/decisions/{decision}/explanation']

/**
 * Calls every route of a sidecar that has a client token. A publisher of `shop` must get just what a user without that
 * role gets, except on the routes for publishers, about that bundle.
 */
export async function walkRouteTable(sidecar, publisherToken, userToken) {
  const { paths } = (await sidecar.send('GET', '/openapi.json')).json
  const opened = []
  let refused = 0
  for (const [path, operations] of Object.entries(paths)) {
    for (const method of Object.keys(operations).map((name) => name.toUpperCase())) {
      for (const bundle of ['shop', 'platform', 'authz', 'shopping', 'SHOP', 'shop%2F..%2Fauthz']) {
        // The query names the team's own bundle wherever the path has another say.
        const target = `${path.replace('{name}', bundle).replace(/\{\w+\}/g, 'x')}?bundle=${path.includes('{name}') ? 'shop' : bundle}`
        const ask = async (token) => (await sidecar.send(method, target, { token })).status
        const [ofPublisher, ofUser] = [await ask(publisherToken), await ask(userToken)]
        if (ofPublisher !== ofUser && !KEEP_TO_OWN_BUNDLES.includes(path)) opened.push(`${method} ${path} ${bundle}`)
        if (ofPublisher === 403) refused++
      }
    }
  }
  expect(opened).to.have.members(FOR_PUBLISHERS.map((route) => `${route} shop`))
  expect(refused).to.be.above(200)
}
