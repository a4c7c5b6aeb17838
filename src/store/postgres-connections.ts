import { Socket } from 'node:net'
import type { PostgresPool, PostgresPoolClient } from 'kysely'
import pg from 'pg'

// A connection can go silent without ending, as when a failover or a firewall drops its packets. TCP takes many minutes
// to notice that, so each connection is tested by a query.

export const STATEMENT_TIMEOUT_MS = 30_000

const CONNECT_TIMEOUT_MS = 5000
const PING_TIMEOUT_MS = 5000
const MAX_POOL_CONNECTIONS = 4

/** All of one process's connections to PostgreSQL. It is the pool that Kysely draws on. */
export class Connections implements PostgresPool {
  readonly options: pg.ClientConfig
  readonly #pool: pg.Pool
  readonly #sockets = new Set<Socket>()

  constructor(connectionString: string) {
    this.options = {
      connectionString,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      query_timeout: STATEMENT_TIMEOUT_MS,
      keepAlive: true,
      application_name: 'postern',
      stream: () => this.#createSocket(),
    }
    this.#pool = new pg.Pool({ ...this.options, max: MAX_POOL_CONNECTIONS })
    this.#pool.on('error', ignoreError)
    this.#pool.on('connect', (client) => client.on('error', ignoreError))
  }

  /** Gives a connection from the pool that has just answered. */
  async connect(): Promise<PostgresPoolClient> {
    for (let attempt = 0; ; attempt++) {
      const client = await this.#pool.connect()
      try {
        await this.ping(client)
        return client
      } catch (error) {
        client.release(true)
        if (attempt === MAX_POOL_CONNECTIONS) throw error
      }
    }
  }

  /** Throws unless the connection answers in time. What silenced it has likely silenced all, so then all are cut. */
  async ping(client: pg.ClientBase): Promise<void> {
    const timer = setTimeout(() => this.#cutAll(), PING_TIMEOUT_MS)
    await client.query('select 1').finally(() => clearTimeout(timer))
  }

  /** Runs the work on a connection of its own, since a session's lock and its LISTEN last as long as the connection. */
  async runInSession<T>(work: (client: pg.Client) => Promise<T>): Promise<T> {
    const client = new pg.Client(this.options)
    client.on('error', ignoreError)
    try {
      await client.connect()
      return await work(client)
    } finally {
      await this.#finishOrCut(client.end())
    }
  }

  end(): Promise<void> {
    return this.#finishOrCut(this.#pool.end())
  }

  /** A goodbye on a silent connection is never answered. */
  async #finishOrCut(ending: Promise<void>): Promise<void> {
    const timer = setTimeout(() => this.#cutAll(), PING_TIMEOUT_MS)
    await ending.catch(ignoreError)
    clearTimeout(timer)
  }

  #createSocket(): Socket {
    const socket = new Socket()
    this.#sockets.add(socket)
    return socket.once('close', () => this.#sockets.delete(socket))
  }

  #cutAll(): void {
    for (const socket of this.#sockets) socket.destroy(new Error('PostgreSQL has not answered'))
  }
}

/** A connection reports its own end as an error. The query that it was running fails too, and that is what counts. */
function ignoreError(): void {}
