import { randomBytes, randomUUID } from 'node:crypto'
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { UsageError } from '../lib/errors.js'
import type { JsonObject } from '../lib/json.js'
import { generateKeyText, readSigningKey, type SigningKey, sign } from './signing-key.js'

export const DEV_ISSUER = 'postern-dev'

/** What `--dev` trusts in place of an identity provider. */
export interface DevIdentity {
  key: SigningKey
  adminToken: string
  file: string
}

export function devFile(folder: string): string {
  return join(folder, 'dev.json')
}

/** Reads the key and the admin token from the state folder, and makes them the first time. */
export async function openDevIdentity(folder: string): Promise<DevIdentity> {
  const file = devFile(folder)
  if (!existsSync(file)) create(folder, file)
  try {
    const { key, admin_token: adminToken } = JSON.parse(readFileSync(file, 'utf8'))
    return { key: await readSigningKey(JSON.stringify(key)), adminToken, file }
  } catch {
    throw new UsageError(`${file} cannot be read; delete it to get a new key`)
  }
}

/** `lifetime` is in seconds. */
export function signDevToken({ key }: DevIdentity, claims: JsonObject, lifetime: number): Promise<string> {
  const now = Math.floor(Date.now() / 1000)
  return sign({ iss: DEV_ISSUER, iat: now, exp: now + lifetime, ...claims }, key, 'at+jwt')
}

function create(folder: string, file: string): void {
  const content = { key: JSON.parse(generateKeyText()), admin_token: randomBytes(24).toString('base64url') }
  const draft = `${file}.${randomUUID()}`
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  writeFileSync(draft, `${JSON.stringify(content, null, 2)}\n`, { mode: 0o600 })
  try {
    // A link never replaces a file, so two commands that start together end up with the same key.
    linkSync(draft, file)
  } catch (error) {
    if (!existsSync(file)) throw error
  } finally {
    rmSync(draft)
  }
}
