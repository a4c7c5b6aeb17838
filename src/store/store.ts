import { describeError, PosternError, UnavailableError } from '../lib/errors.js'
import type { Backend } from './backend.js'
import { Kysely } from './kysely.js'
import { isPostgresUrl } from './location.js'
import { migrate } from './migrations.js'
import type { Database } from './tables.js'

/** Everything that outlives the process. A write is durable when its promise resolves, and whole or not at all. */
export class Store {
  readonly #backend: Backend
  readonly #db: Database

  private constructor(backend: Backend) {
    this.#backend = backend
    this.#db = new Kysely({ dialect: backend.dialect })
  }

  /** `state` is a folder, or a `postgres://` URL. */
  static async open(state: string): Promise<Store> {
    const backend = isPostgresUrl(state)
      ? (await import('./postgres.js')).postgresBackend(state)
      : { dialect: (await import('./sqlite.js')).sqliteDialect(state) }
    const store = new Store(backend)
    try {
      await store.write(migrate)
    } catch (error) {
      await store.close().catch(() => {})
      throw error
    }
    return store
  }

  read<T>(query: (db: Database) => Promise<T>): Promise<T> {
    return query(this.#db).catch(failure('read'))
  }

  /** Several reads that see one state. */
  snapshot<T>(query: (db: Database) => Promise<T>): Promise<T> {
    const transaction = this.#db.transaction()
    return (this.#backend.beginWrite ? transaction.setIsolationLevel('repeatable read') : transaction)
      .execute(query)
      .catch(failure('read'))
  }

  /** Writes take turns, across replicas too. */
  write<T>(change: (db: Database) => Promise<T>): Promise<T> {
    const alone = async (db: Database): Promise<T> => {
      await this.#backend.beginWrite?.(db)
      return change(db)
    }
    return this.#db.transaction().execute(alone).catch(failure('written'))
  }

  /** Runs the work unless another replica is running work of that name. Tells whether it did. */
  asOnlyOne(name: string, work: () => Promise<void>): Promise<boolean> {
    return this.#backend.asOnlyOne?.(name, work) ?? work().then(() => true)
  }

  /** Calls back whenever another replica may have written. Tells whether there can be any. */
  watch(onWrite: () => void, signal: AbortSignal): boolean {
    return this.#backend.watch?.(onWrite, signal) !== undefined
  }

  close(): Promise<void> {
    return this.#db.destroy()
  }
}

function failure(verb: string): (cause: unknown) => never {
  return (cause) => {
    if (cause instanceof PosternError) throw cause
    throw new UnavailableError('store_unavailable', `the state could not be ${verb}: ${describeError(cause)}`, {
      cause,
    })
  }
}
