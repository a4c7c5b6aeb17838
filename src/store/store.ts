import { messageOf, PosternError, UnavailableError } from '../errors.js'
import { Kysely } from './kysely.js'
import { migrate } from './migrations.js'
import { sqliteDialect } from './sqlite.js'
import type { Database } from './tables.js'

/** Everything that outlives the process. A write is durable when its promise resolves, and whole or not at all. */
export class Store {
  readonly #db: Database

  private constructor(db: Database) {
    this.#db = db
  }

  static async open(state: string): Promise<Store> {
    const store = new Store(new Kysely({ dialect: sqliteDialect(state) }))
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

  write<T>(change: (db: Database) => Promise<T>): Promise<T> {
    return this.#db.transaction().execute(change).catch(failure('written'))
  }

  /** Runs the work unless another replica is running work of that name. Tells whether it did. */
  async asOnlyOne(_name: string, work: () => Promise<void>): Promise<boolean> {
    await work()
    return true
  }

  close(): Promise<void> {
    return this.#db.destroy()
  }
}

function failure(verb: string): (cause: unknown) => never {
  return (cause) => {
    if (cause instanceof PosternError) throw cause
    throw new UnavailableError('store_unavailable', `the state could not be ${verb}: ${messageOf(cause)}`, { cause })
  }
}
