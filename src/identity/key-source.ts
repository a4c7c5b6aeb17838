import { readFile } from 'node:fs/promises'
import { describeError } from '../lib/errors.js'
import { call, isHttpUrl, readJsonAnswer } from '../lib/http-client/call.js'
import { getMember } from '../lib/json.js'
import { parseJsonFile } from '../policy/source/json-file.js'

/** Gives a JSON Web Key Set, as it was published. */
export type KeySource = () => Promise<unknown>

const TRAILING_SLASH = /\/$/

/** Creates a source that reads `jwks`, which is a URL or a file. Without it, the issuer's discovery says where to read. */
export function createKeySource({ issuer = '', jwks }: { issuer?: string; jwks?: string }, timeout: number): KeySource {
  if (!jwks) return () => fetchDiscoveredKeys(issuer, timeout)
  if (isHttpUrl(jwks)) return () => fetchJson(jwks, timeout)
  return () => readKeyFile(jwks)
}

/** Fetches an issuer's discovery document, and gives the address in one of its fields. `timeout` is in seconds. */
export async function discoverEndpoint(issuer: string, field: string, timeout: number): Promise<string> {
  const baseUrl = issuer.replace(TRAILING_SLASH, '')
  const discovery = await fetchJson(`${baseUrl}/.well-known/openid-configuration`, timeout)
  const namedIssuer = getMember(discovery, 'issuer')
  if (namedIssuer !== issuer) throw new Error(`the discovery document is for the issuer ${namedIssuer}, not ${issuer}`)
  const address = getMember(discovery, field)
  if (typeof address !== 'string' || !isHttpUrl(address)) throw new Error(`the discovery document has no ${field}`)
  return address
}

async function fetchDiscoveredKeys(issuer: string, timeout: number): Promise<unknown> {
  const url = await discoverEndpoint(issuer, 'jwks_uri', timeout)
  return fetchJson(url, timeout)
}

async function fetchJson(url: string, timeout: number): Promise<unknown> {
  const answer = await call(url, { timeout })
  return readJsonAnswer(answer, url)
}

async function readKeyFile(path: string): Promise<unknown> {
  const bytes = await readFile(path)
  if (bytes.includes('-----BEGIN')) throw new Error(`${path} is PEM, and not a JSON Web Key Set`)
  try {
    return parseJsonFile(bytes)
  } catch (error) {
    throw new Error(`${path}: ${describeError(error)}`)
  }
}
