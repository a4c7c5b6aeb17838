import { randomBytes, randomUUID } from 'node:crypto'
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { UsageError } from '../lib/errors.js'
import type { JsonObject } from '../lib/json.js'
import { generateKeyText, readSigningKey, type SigningKey, sign } from './signing-key.js'

export const DEV_ISSUER = 'postern-dev'
const ADMIN_TOKEN_BYTES = 24

/** What `--dev` trusts in place of an identity provider. */
export interface DevIdentity {
  key: SigningKey
  adminToken: string
  file: string
}

export function locateDevFile(folder: string): string {
  return join(folder, 'dev.json')
}

/** Reads the key and the admin token from the state folder, and makes them the first time. */
export async function openDevIdentity(folder: string): Promise<DevIdentity> {
  const file = locateDevFile(folder)
  if (!existsSync(file)) createDevFile(folder, file)
  try {
    const { key, admin_token: adminToken } = JSON.parse(readFileSync(file, 'utf8'))
    const signingKey = await readSigningKey(JSON.stringify(key))
    return { key: signingKey, adminToken, file }
  } catch {
    throw new UsageError(`${file} cannot be read; delete it to get a new key`)
  }
}

/** Signs an access token that lasts `lifetime` seconds. The claims may override `iss`, `iat` and `exp`. */
export function signDevToken({ key }: DevIdentity, claims: JsonObject, lifetime: number): Promise<string> {
  const now = Math.floor(Date.now() / 1000)
  return sign({ iss: DEV_ISSUER, iat: now, exp: now + lifetime, ...claims }, key, 'at+jwt')
}

function createDevFile(folder: string, file: string): void {
  const adminToken = randomBytes(ADMIN_TOKEN_BYTES).toString('base64url')
  const content = { key: JSON.parse(generateKeyText()), admin_token: adminToken }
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
