import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { defer } from './cleanup.js'

/**
 * Relays TCP to a loopback port. `silence` makes the open connections drop all that is sent, as a failed-over host does.
 * While `isRefusing` is set, new connections are closed.
 */
export async function startRelay(port) {
  const pairs = []
  const relay = {
    isRefusing: false,
    silence() {
      for (const socket of pairs.flat()) socket.unpipe().resume()
    },
  }
  const server = createServer({ allowHalfOpen: true }, (client) => {
    if (relay.isRefusing) return client.destroy()
    const upstream = connect(port, '127.0.0.1')
    pairs.push([client, upstream])
    for (const socket of [client, upstream]) socket.on('error', () => {})
    client.pipe(upstream).pipe(client)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  defer(() => {
    server.close()
    for (const socket of pairs.flat()) socket.destroy()
  })
  return Object.assign(relay, { port: server.address().port })
}
