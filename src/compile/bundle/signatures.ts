import { createHash, createPrivateKey, createPublicKey, createSecretKey, type KeyObject } from 'node:crypto'
import { posix } from 'node:path'
import { CompactSign, compactVerify, decodeJwt, decodeProtectedHeader } from 'jose'
import { z } from 'zod'
import { fromJson, toJson } from '../../engine/values.js'
import { asBuffer } from '../../lib/bytes.js'
import { describeError, InvalidParameterError } from '../../lib/errors.js'
import { escapeAsUnicode } from '../../lib/json.js'
import { DEFAULT_LIMITS } from '../../lib/limits.js'
import { validate } from '../../lib/validate.js'
import type { Files } from './archive.js'
import { parseDataFile } from './data-file.js'
import { matchesGlob } from './glob.js'

const SIGNATURES = '.signatures.json'

export interface BundleKey {
  /** PEM, or the secret for an HS algorithm. */
  key: string
  algorithm: string
  scope?: string
}

export interface Verification {
  keys: Record<string, BundleKey>
  /** With it, every bundle must be signed, by this key. Without, one that is signed names its own. */
  keyid?: string
  scope?: string
  /** Patterns of files that need not be listed. */
  excludeFiles?: string[]
  /** Takes a signed bundle without checking it. */
  skip?: boolean
}

const HASH = /^(?:MD5|SHA-(?:1|224|256|384|512|512-224|512-256))$/
const signaturesSchema = z.object({ signatures: z.tuple([z.string()]) })
const payloadSchema = z.object({
  files: z.array(
    z.object({ name: z.string(), hash: z.string(), algorithm: z.string().regex(HASH).default('SHA-256') }),
  ),
  scope: z.string().default(''),
})

/** The content of `.signatures.json` for some files. */
export async function signFiles(
  files: Files,
  { key, algorithm, scope }: BundleKey,
  keyid?: string,
): Promise<Uint8Array> {
  const listed = [...files].map(([name, bytes]) => ({
    name,
    hash: hashOf(name, bytes, 'SHA-256'),
    algorithm: 'SHA-256',
  }))
  const payload = Buffer.from(JSON.stringify({ files: listed, scope }))
  const signer = new CompactSign(payload).setProtectedHeader({ alg: algorithm, kid: keyid })
  const signature = await signer.sign(keyObject({ key, algorithm }, createPrivateKey))
  return Buffer.from(JSON.stringify({ signatures: [signature] }))
}

/** Throws unless the files are exactly those that a trusted key signed, or no signature is present or needed. */
export async function verifyFiles(files: Files, verification: Verification): Promise<void> {
  const signatures = files.get(SIGNATURES)
  if (verification.skip || (!signatures && !verification.keyid)) return
  try {
    if (!signatures) throw new Error(`it has no ${SIGNATURES}, and a verification key is set`)
    const [token] = validate(
      signaturesSchema,
      parseDataFile(SIGNATURES, signatures, DEFAULT_LIMITS),
      SIGNATURES,
    ).signatures
    const keyid = verification.keyid ?? String(decodeProtectedHeader(token).kid ?? decodeJwt(token).keyid)
    const trusted = Object.hasOwn(verification.keys, keyid) ? verification.keys[keyid] : undefined
    if (!trusted) throw new Error('it is signed, and no verification key is set for it')
    await compactVerify(token, keyObject(trusted, createPublicKey), { algorithms: [trusted.algorithm] })
    const payload = validate(payloadSchema, decodeJwt(token), 'its signature')
    if (payload.scope !== (verification.scope ?? trusted.scope ?? ''))
      throw new Error('its signature has another scope')
    checkHashes(files, payload.files, verification.excludeFiles ?? [])
  } catch (cause) {
    throw new InvalidParameterError(`the bundle's signature does not hold: ${describeError(cause)}`, { cause })
  }
}

function checkHashes(files: Files, listed: z.output<typeof payloadSchema>['files'], excluded: string[]): void {
  const expected = new Map(listed.map((file) => [posix.join('/', file.name).slice(1), file]))
  for (const [name, bytes] of files) {
    const file = expected.get(name)
    expected.delete(name)
    if (name === SIGNATURES || excluded.some((pattern) => matchesGlob(name, pattern))) continue
    if (!file) throw new Error(`${name} is not signed`)
    if (hashOf(name, bytes, file.algorithm) !== file.hash) throw new Error(`${name} has changed`)
  }
  for (const name of expected.keys()) throw new Error(`${name} is missing`)
}

/** OPA hashes these three as compact JSON with sorted keys, as Go writes it. */
function hashOf(name: string, bytes: Uint8Array, algorithm: string): string {
  const isStructured = ['data.json', 'data.yaml', '.manifest'].includes(posix.basename(name))
  const canonical = (): string =>
    escapeAsUnicode(toJson(fromJson(parseDataFile(name, bytes, { maxNesting: 1000 }))), /[\u2028\u2029]/g)
  return createHash(algorithm.replace('SHA-', 'SHA'))
    .update(isStructured ? canonical() : asBuffer(bytes))
    .digest('hex')
}

function keyObject({ key, algorithm }: BundleKey, read: (pem: string) => KeyObject): KeyObject {
  if (algorithm.startsWith('HS')) return createSecretKey(Buffer.from(key))
  try {
    return read(key)
  } catch {
    throw new InvalidParameterError(`the key for ${algorithm} is not a key in PEM form`)
  }
}
