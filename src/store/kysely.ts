// Kysely is some 300 modules, and loading them is a quarter of the time from start to ready.
// The build replaces this file with one that holds them all, so the store takes Kysely's values from here.
export { Kysely, PostgresDialect, SqliteDialect, sql } from 'kysely'
