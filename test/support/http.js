import { once } from 'node:events'
import { Agent, createServer, request } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { asBody, defer } from './cleanup.js'

const shared = new Agent({ keepAlive: true })

/** One request, with its path sent exactly as given. `token` is a bearer token. */
export async function send(url, method, path, { headers = {}, body, token, agent = shared } = {}) {
  const where = url.startsWith('unix://')
    ? { socketPath: url.slice(7) }
    : { host: '127.0.0.1', port: new URL(url).port }
  const all = token ? { authorization: `Bearer ${token}`, ...headers } : headers
  const outgoing = request({ ...where, method, path, headers: all, agent, maxHeaderSize: 1 << 20 })
  outgoing.end(asBody(body))
  const [response] = await once(outgoing, 'response')
  outgoing.on('error', () => {})
  const bytes = await buffer(response)
  return {
    status: response.statusCode,
    headers: response.headers,
    reused: outgoing.reusedSocket,
    bytes,
    text: bytes.toString(),
    get json() {
      return JSON.parse(bytes.toString())
    },
  }
}

/** A loopback server. `answer` gives JSON, a status, or `{ status, headers, body }` made by `reply`. */
export async function startServer(answer, port = 0) {
  const requests = []
  const server = createServer({ maxHeaderSize: 1 << 20 }, async (incoming, response) => {
    const { method, url, headers } = incoming
    const seen = { method, url, headers, body: await buffer(incoming) }
    requests.push(seen)
    const given = await answer(seen)
    const result = given instanceof Reply ? given : typeof given === 'number' ? reply(given) : reply(200, given)
    response.writeHead(result.status, result.headers).end(asBody(result.body))
  })
  await once(server.listen(port, '127.0.0.1'), 'listening')
  const stop = () => {
    server.close()
    server.closeAllConnections()
  }
  defer(stop)
  return { url: `http://127.0.0.1:${server.address().port}`, port: server.address().port, requests, stop }
}

class Reply {}

export function reply(status, body, headers = {}) {
  return Object.assign(new Reply(), { status, body, headers })
}

export const never = () => new Promise(() => {})

export async function freePort() {
  const { port, stop } = await startServer(() => 404)
  stop()
  return port
}

/** Tries until `attempt` gives something truthy, and then gives that. */
export async function eventually(attempt, seconds = 15) {
  const deadline = Date.now() + seconds * 1000
  for (;;) {
    let problem = `still false: ${attempt}`
    try {
      const value = await attempt()
      if (value) return value
    } catch (error) {
      problem = error.message
    }
    if (Date.now() > deadline) throw new Error(`gave up after ${seconds} s; ${problem}`)
    await sleep(25)
  }
}
