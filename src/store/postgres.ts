import pg from 'pg'
import { backoff, pause } from '../lib/backoff.js'
import type { Backend } from './backend.js'
import { PostgresDialect, sql } from './kysely.js'

const CHANNEL = 'postern'
const TIMEOUT_MS = { connect: 5000, statement: 30_000 }
/** A connection reports its own end as an error. The query that it was running fails too, and that is what counts. */
const ignore = (): void => {}

export function postgresBackend(connectionString: string): Backend {
  const settings = {
    connectionString,
    connectionTimeoutMillis: TIMEOUT_MS.connect,
    query_timeout: TIMEOUT_MS.statement,
    keepAlive: true,
    application_name: 'postern',
  }
  const pool = new pg.Pool({ ...settings, max: 4 })
    .on('error', ignore)
    .on('connect', (client) => client.on('error', ignore))

  /** A connection of its own, since a session's lock and its LISTEN last as long as it does. */
  async function inSession<T>(work: (client: pg.Client) => Promise<T>): Promise<T> {
    const client = new pg.Client(settings).on('error', ignore)
    try {
      await client.connect()
      return await work(client)
    } finally {
      await client.end().catch(ignore)
    }
  }

  return {
    dialect: new PostgresDialect({ pool }),
    async beginWrite(transaction) {
      // A replica that freezes in the middle of a write must not keep the lock from the others.
      await sql`select set_config('idle_in_transaction_session_timeout', ${String(TIMEOUT_MS.statement)}, true),
        pg_advisory_xact_lock(hashtext('postern write'), hashtext(current_schema())), pg_notify(${CHANNEL}, '')`.execute(
        transaction,
      )
    },
    asOnlyOne: (name, work) =>
      inSession(async (client) => {
        const { rows } = await client.query(
          'select pg_try_advisory_lock(hashtext($1), hashtext(current_schema())) as got',
          [`postern ${name}`],
        )
        if (rows[0].got) await work()
        return rows[0].got
      }),
    async watch(onWrite, signal) {
      for (let failures = 0; !signal.aborted; await pause(backoff(++failures, 2), signal)) {
        await inSession(async (client) => {
          const ended = new AbortController()
          await client
            .on('notification', onWrite)
            .on('end', () => ended.abort())
            .query(`listen ${CHANNEL}`)
          failures = 0
          // For whatever was written while no one listened.
          onWrite()
          await pause(86_400, AbortSignal.any([signal, ended.signal]))
        }).catch(ignore)
      }
    },
  }
}
