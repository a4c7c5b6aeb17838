import { expect } from 'chai'
import { send } from './http.js'

export const ADMIN_TOKEN = 'admin-token-of-the-tests'

/** The calls that tests make to a sidecar at `url`. */
export function clientOf(url) {
  const client = {
    url,
    send: (method, path, options) => send(url, method, path, options),
    admin: (method, path, body, headers) => send(url, method, path, { body, headers, token: ADMIN_TOKEN }),
    upload: (body, name = 'authz') => client.admin('PUT', `/v1/bundles/${name}`, body),
    /** Uploads what must be accepted, and gives the revision. */
    async publish(body, name) {
      const answer = await client.upload(body, name)
      expect(answer.status, answer.text).to.equal(201)
      return answer.json
    },
    /** Asks as Traefik does about a request such as `GET /orders`. */
    ask(line, token, headers = {}, options = {}) {
      const [method, uri] = line.split(/ (.*)/s)
      const forwarded = { 'x-forwarded-method': method, 'x-forwarded-uri': uri, 'x-forwarded-host': 'app.example.test' }
      return send(url, 'GET', options.path ?? '/v1/forward-auth', {
        ...options,
        token,
        headers: { ...forwarded, ...headers },
      })
    },
    status: async (...args) => (await client.ask(...args)).status,
    query: async (path, input) => (await send(url, 'POST', `/v1/data/${path}`, { body: { input } })).json.result,
    /** The value of the sample whose line starts so. */
    async metric(start) {
      const lines = (await send(url, 'GET', '/metrics')).text.split('\n')
      return Number(
        lines
          .find((line) => line.startsWith(start))
          ?.split(' ')
          .at(-1),
      )
    },
  }
  return client
}
