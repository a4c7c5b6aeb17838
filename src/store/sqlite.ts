import { accessSync, closeSync, constants, existsSync, mkdirSync, openSync, renameSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Dialect, SqliteDatabase } from 'kysely'
import type Libsql from 'libsql'
import { toBuffer } from '../lib/bytes.js'
import { describeError, UsageError } from '../lib/errors.js'
import { SqliteDialect } from './kysely.js'
import { IN_MEMORY } from './location.js'

/** How long a sidecar waits for the one that it replaces to let go of the folder. */
const LOCK_WAIT_MS = 2000

/** This is the size of SQLite's smallest page. */
const MIN_DATABASE_BYTES = 512

const MAX_PREPARED_STATEMENTS = 500

const Driver = loadDriver()

/**
 * The driver's binary for each platform is an optional package. It is loaded by `require`, because Node 20 reports a
 * failed `import` of CommonJS a second time, with its stack.
 */
function loadDriver(): typeof Libsql {
  try {
    return createRequire(import.meta.url)('libsql')
  } catch (cause) {
    const [reason] = describeError(cause).split('\n')
    const remedy = 'install Postern without --omit=optional, or keep the state in PostgreSQL'
    throw new UsageError(`the SQLite driver cannot be loaded (${reason}); ${remedy}`, { cause })
  }
}

/** Opens the database in a state folder, which belongs to this process until the dialect is destroyed. */
export function openSqliteDialect(folder: string): Dialect {
  try {
    return new SqliteDialect({ database: open(folder) })
  } catch (cause) {
    const description = describeError(cause)
    const problem = description.includes('locked') ? 'another Postern is using it' : description
    throw new UsageError(`the state folder ${folder} cannot be opened: ${problem}`, { cause })
  }
}

function open(folder: string): SqliteDatabase {
  if (folder === IN_MEMORY) return toKyselyDatabase(new Driver(IN_MEMORY))
  const file = join(folder, 'postern.db')
  const lockFile = join(folder, 'postern.lock')
  const isReadOnly = existsSync(file) && !(isWritable(file) && isWritable(folder))
  if (isReadOnly) return openReadOnly(file, lockFile)

  mkdirSync(folder, { recursive: true, mode: 0o700 })
  const lock = takeLock(lockFile)
  try {
    refuseLostDatabase(file)
    if (!existsSync(file)) createDatabase(file)
    const database = new Driver(file)
    database.exec('pragma journal_mode = wal; pragma synchronous = full; pragma foreign_keys = on')
    return toKyselyDatabase(database, { lock, canWrite: true })
  } catch (error) {
    releaseLock(lock)
    throw error
  }
}

/** SQLite takes an empty or missing file for a new database. Every revocation would then be forgotten in silence. */
function refuseLostDatabase(file: string): void {
  const size = statSync(file, { throwIfNoEntry: false })?.size
  const logSize = statSync(`${file}-wal`, { throwIfNoEntry: false })?.size ?? 0
  const remedy = 'restore a backup, or delete the folder to start with no state'
  if (size !== undefined && size < MIN_DATABASE_BYTES)
    throw new Error(`postern.db has been cut to ${size} bytes; ${remedy}`)
  if (size === undefined && logSize > 0) throw new Error(`postern.db is missing, but its log is there; ${remedy}`)
}

/** The file gets its name only once it has a header, so that a crash cannot leave one that looks cut off. */
function createDatabase(file: string): void {
  const unnamed = `${file}.new`
  // The file will hold a signing key. It is created here as private, because SQLite would let others read it.
  closeSync(openSync(unnamed, 'w', 0o600))
  const database = new Driver(unnamed)
  database.exec('pragma journal_mode = off; pragma user_version = 0')
  database.close()
  renameSync(unnamed, file)
}

/** Opens a database that cannot be written, so that what is stored can still be served. */
function openReadOnly(file: string, lockFile: string): SqliteDatabase {
  refuseLostDatabase(file)
  const lock = existsSync(lockFile) ? shareLock(lockFile) : undefined
  // If there is no write-ahead log beside the file, SQLite must be told not to make one.
  const mode = existsSync(`${file}-wal`) ? 'mode=ro' : 'immutable=1'
  return toKyselyDatabase(new Driver(`${pathToFileURL(file)}?${mode}`), { lock })
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK)
    return true
  } catch {
    return false
  }
}

/**
 * Locks the folder, because two sidecars on one folder would each miss the other's writes. The system drops the lock
 * when the process dies.
 */
function takeLock(file: string): Libsql.Database {
  const lock = new Driver(file)
  lock.exec(`pragma busy_timeout = ${LOCK_WAIT_MS}; pragma journal_mode = off; begin exclusive`)
  return lock
}

/** A sidecar that only reads would miss a writer's changes too. So it keeps writers out, though not other readers. */
function shareLock(file: string): Libsql.Database {
  const lock = new Driver(`${pathToFileURL(file)}?mode=ro`)
  lock.exec(`pragma busy_timeout = ${LOCK_WAIT_MS}; begin; select count(*) from sqlite_schema`)
  return lock
}

function releaseLock(lock: Libsql.Database): void {
  lock.exec('rollback')
  lock.close()
}

/** Gives a libsql database the interface that Kysely expects. Closing it also releases the lock. */
function toKyselyDatabase(
  database: Libsql.Database,
  { lock, canWrite }: { lock?: Libsql.Database; canWrite?: boolean } = {},
): SqliteDatabase {
  // libsql frees a statement only when it is collected, so each is prepared once.
  const prepared = new Map<string, Libsql.Statement>()
  const bind = (parameters: readonly unknown[]): unknown[] =>
    parameters.map((value) => (value instanceof Uint8Array ? toBuffer(value) : value))
  return {
    prepare(text) {
      const statement = prepared.get(text) ?? database.prepare(text)
      if (prepared.size < MAX_PREPARED_STATEMENTS) prepared.set(text, statement)
      // SQLite rolls back by itself on a full disk, and the error of a second rollback would hide that cause.
      const isRolledBack = text === 'rollback' && !database.inTransaction
      return {
        reader: statement.reader,
        all: (parameters) => statement.all(bind(parameters)),
        iterate: (parameters) => statement.iterate(bind(parameters)),
        run: (parameters) => (isRolledBack ? { changes: 0, lastInsertRowid: 0 } : statement.run(bind(parameters))),
      }
    },
    close() {
      if (canWrite) database.exec('pragma wal_checkpoint(truncate)')
      database.close()
      if (lock) releaseLock(lock)
    },
  }
}
