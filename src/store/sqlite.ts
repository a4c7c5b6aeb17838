import { accessSync, closeSync, constants, existsSync, mkdirSync, openSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Dialect, SqliteDatabase } from 'kysely'
import Libsql from 'libsql'
import { toBuffer } from '../lib/bytes.js'
import { describeError, UsageError } from '../lib/errors.js'
import { SqliteDialect } from './kysely.js'
import { IN_MEMORY } from './location.js'

/** How long a sidecar waits for the one that it replaces to let go of the folder. */
const LOCK_WAIT_MS = 2000

const MAX_PREPARED_STATEMENTS = 500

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
  if (folder === IN_MEMORY) return toKyselyDatabase(new Libsql(IN_MEMORY))
  const file = join(folder, 'postern.db')
  const isReadOnly = existsSync(file) && !(isWritable(file) && isWritable(folder))
  if (isReadOnly) return openReadOnly(file)

  mkdirSync(folder, { recursive: true, mode: 0o700 })
  const lock = takeLock(join(folder, 'postern.lock'))
  // The file holds a signing key. It is created here as private, because SQLite would let others read it.
  closeSync(openSync(file, 'a', 0o600))
  const database = new Libsql(file)
  database.exec('pragma journal_mode = wal; pragma synchronous = full; pragma foreign_keys = on')
  return toKyselyDatabase(database, lock)
}

/** Opens a database that cannot be written, so that what is stored can still be served. */
function openReadOnly(file: string): SqliteDatabase {
  // If there is no write-ahead log beside the file, SQLite must be told not to make one.
  const mode = existsSync(`${file}-wal`) ? 'mode=ro' : 'immutable=1'
  return toKyselyDatabase(new Libsql(`${pathToFileURL(file)}?${mode}`))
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
  const lock = new Libsql(file)
  lock.exec(`pragma busy_timeout = ${LOCK_WAIT_MS}; pragma journal_mode = off; begin exclusive`)
  return lock
}

/** Gives a libsql database the interface that Kysely expects. Closing it also releases the lock. */
function toKyselyDatabase(database: Libsql.Database, lock?: Libsql.Database): SqliteDatabase {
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
      if (lock) database.exec('pragma wal_checkpoint(truncate)')
      database.close()
      lock?.exec('rollback')
      lock?.close()
    },
  }
}
