import { once } from 'node:events'
import { lstatSync, readFileSync, rmSync } from 'node:fs'
import { createServer, type RequestListener, type Server } from 'node:http'
import { connect, type ListenOptions } from 'node:net'
import type { Duplex } from 'node:stream'
import { describeError, PosternError, UsageError } from '../../lib/errors.js'
import type { PlainSettings } from '../../settings/table.js'

export interface Listener {
  /** With the port that was given, when 0 was asked for. */
  url: string
  /** Stops accepting, and ends each connection once it is idle, or after `graceSeconds`. */
  close(graceSeconds: number): Promise<void>
}

/** Reads `HOST:PORT`, `:PORT`, `[::1]:PORT` or `unix://PATH`. */
export function parseAddress(address: string): ListenOptions {
  if (address.startsWith('unix://')) return { path: address.slice('unix://'.length) }
  const [, bracketed, plain, port] = /^(?:https?:\/\/)?(?:\[([^\]]+)\]|([^:/]*)):(\d{1,5})$/.exec(address) ?? []
  if (port === undefined || Number(port) > 65_535) {
    throw new UsageError(`${JSON.stringify(address)} is not an address: write HOST:PORT or unix://PATH`)
  }
  return { host: bracketed ?? (plain || undefined), port: Number(port) }
}

export function isLoopback(address: string): boolean {
  const { path, host = '' } = parseAddress(address)
  return path !== undefined || /^(?:localhost|127(?:\.\d+){3}|::1)$/.test(host)
}

export async function listen(address: string, handler: RequestListener, settings: PlainSettings): Promise<Listener> {
  const requestTimeout = Math.ceil(settings.requestTimeout * 1000)
  const headersTimeout = Math.ceil(requestTimeout / 6)
  const limits = {
    maxHeaderSize: settings.maxHeaderBytes,
    keepAliveTimeout: Math.ceil(settings.idleTimeout * 1000),
    connectionsCheckingInterval: Math.min(headersTimeout, 5000),
  }
  const options = parseAddress(address)
  const tls = options.path || address.startsWith('http://') ? undefined : tlsOf(settings)
  if (!tls && address.startsWith('https://'))
    throw new UsageError(`${address} needs tls-cert-file and tls-private-key-file`)
  const all = { ...limits, requestTimeout, headersTimeout, ...tls }
  const server = tls ? (await import('node:https')).createServer(all, handler) : createServer(all, handler)
  // Node would drop the headers past its count in silence, a forged one among them.
  server.maxHeadersCount = 0
  server.on('clientError', (error, socket) => refuseConnection(error, socket, settings))
  try {
    if (options.path) await removeStaleSocket(options.path)
    await once(server.listen({ ...options, backlog: 4096 }), 'listening')
  } catch (cause) {
    throw new PosternError('cannot_listen', 500, `cannot listen on ${address}: ${describeError(cause)}`, { cause })
  }
  return { url: resolveUrl(server, tls ? 'https' : 'http'), close: (graceSeconds) => drain(server, graceSeconds) }
}

function tlsOf({ tlsCertFile, tlsPrivateKeyFile }: PlainSettings): { cert: Buffer; key: Buffer } | undefined {
  if (tlsCertFile && tlsPrivateKeyFile) return { cert: readFileSync(tlsCertFile), key: readFileSync(tlsPrivateKeyFile) }
  if (tlsCertFile || tlsPrivateKeyFile) throw new UsageError('tls-cert-file and tls-private-key-file go together')
  return undefined
}

function resolveUrl(server: Server, scheme: string): string {
  const bound = server.address()
  if (bound === null || typeof bound === 'string') return `unix://${bound}`
  return `${scheme}://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}`
}

async function drain(server: Server, graceSeconds: number): Promise<void> {
  server.prependListener('request', (_, response) => response.setHeader('Connection', 'close'))
  const closed = new Promise((resolve) => server.close(resolve))
  const sweep = setInterval(() => server.closeIdleConnections(), 20)
  const deadline = setTimeout(() => server.closeAllConnections(), graceSeconds * 1000)
  await closed
  clearInterval(sweep)
  clearTimeout(deadline)
}

/** Node's own answer to a request that it cannot read would not name the limit. */
function refuseConnection(error: NodeJS.ErrnoException, socket: Duplex, settings: PlainSettings): void {
  const [status, message] =
    error.code === 'HPE_HEADER_OVERFLOW'
      ? [
          '431 Request Header Fields Too Large',
          `the headers are larger than max-header-bytes (${settings.maxHeaderBytes})`,
        ]
      : error.code === 'ERR_HTTP_REQUEST_TIMEOUT'
        ? ['408 Request Timeout', `the request was too slow for request-timeout (${settings.requestTimeout} s)`]
        : ['400 Bad Request', 'the request is not valid HTTP']
  if (socket.writableEnded) return
  const body = JSON.stringify({ code: 'invalid_parameter', message })
  const head = `HTTP/1.1 ${status}\r\nConnection: close\r\nContent-Type: application/json\r\nContent-Length: ${body.length}`
  if (socket.writable) socket.end(`${head}\r\n\r\n${body}`)
  // Closing at once, with bytes unread, would reset the connection before the client has read this.
  setTimeout(() => socket.destroy(), 500).unref()
}

/** A killed process leaves its socket file behind. One that still answers is left alone. */
async function removeStaleSocket(path: string): Promise<void> {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return
  const probe = connect(path)
  await once(probe, 'connect').catch(() => rmSync(path))
  probe.destroy()
}
