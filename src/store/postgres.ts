import pg from 'pg'
import { computeBackoff, pause } from '../lib/backoff.js'
import type { Backend } from './backend.js'
import { PostgresDialect, sql } from './kysely.js'
import type { Database } from './tables.js'

/** Each write is announced on this channel. */
const CHANNEL = 'postern'

const CONNECT_TIMEOUT_MS = 5000
const STATEMENT_TIMEOUT_MS = 30_000
const MAX_POOL_CONNECTIONS = 4
const MAX_RECONNECT_DELAY_SECONDS = 2

/** A connection that listens is replaced after a day. */
const MAX_LISTEN_SECONDS = 86_400

export function createPostgresBackend(connectionString: string): Backend {
  const config: pg.ClientConfig = {
    connectionString,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    query_timeout: STATEMENT_TIMEOUT_MS,
    keepAlive: true,
    application_name: 'postern',
  }
  const pool = new pg.Pool({ ...config, max: MAX_POOL_CONNECTIONS })
  pool.on('error', ignoreError)
  pool.on('connect', (client) => client.on('error', ignoreError))

  return {
    dialect: new PostgresDialect({ pool }),
    beginWrite,
    runUnlessRunningElsewhere: (name, work) => runUnlessLocked(config, name, work),
    watch: (onWrite, signal) => watchWrites(config, onWrite, signal),
  }
}

async function beginWrite(transaction: Database): Promise<void> {
  // The timeout keeps a replica that freezes in the middle of a write from holding the lock forever.
  const statement = sql`select set_config('idle_in_transaction_session_timeout', ${String(STATEMENT_TIMEOUT_MS)}, true),
        pg_advisory_xact_lock(hashtext('postern write'), hashtext(current_schema())), pg_notify(${CHANNEL}, '')`
  await statement.execute(transaction)
}

function runUnlessLocked(config: pg.ClientConfig, name: string, work: () => Promise<void>): Promise<boolean> {
  return runInSession(config, async (client) => {
    const tryLock = 'select pg_try_advisory_lock(hashtext($1), hashtext(current_schema())) as got'
    const { rows } = await client.query(tryLock, [`postern ${name}`])
    const hasLock: boolean = rows[0].got
    if (hasLock) await work()
    return hasLock
  })
}

/** Listens for writes until the signal fires, and connects again whenever the connection is lost. */
async function watchWrites(config: pg.ClientConfig, onWrite: () => void, signal: AbortSignal): Promise<void> {
  let failures = 0
  const listen = async (client: pg.Client): Promise<void> => {
    const ended = new AbortController()
    client.on('notification', onWrite)
    client.on('end', () => ended.abort())
    await client.query(`listen ${CHANNEL}`)
    failures = 0
    // Something may have been written while no one listened.
    onWrite()
    await pause(MAX_LISTEN_SECONDS, AbortSignal.any([signal, ended.signal]))
  }

  while (!signal.aborted) {
    try {
      await runInSession(config, listen)
    } catch {
      // The next turn connects again. Until then, the replica learns of writes by polling.
    }
    failures++
    await pause(computeBackoff(failures, MAX_RECONNECT_DELAY_SECONDS), signal)
  }
}

/** Runs the work on a connection of its own, since a session's lock and its LISTEN last as long as the connection. */
async function runInSession<T>(config: pg.ClientConfig, work: (client: pg.Client) => Promise<T>): Promise<T> {
  const client = new pg.Client(config)
  client.on('error', ignoreError)
  try {
    await client.connect()
    return await work(client)
  } finally {
    await client.end().catch(ignoreError)
  }
}

/** A connection reports its own end as an error. The query that it was running fails too, and that is what counts. */
function ignoreError(): void {}
