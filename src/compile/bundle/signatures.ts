import { createHash, createPrivateKey, createPublicKey, createSecretKey, type KeyObject } from 'node:crypto'
import { posix } from 'node:path'
import { CompactSign, compactVerify, decodeJwt, decodeProtectedHeader } from 'jose'
import { z } from 'zod'
import { fromJson, toJson } from '../../engine/values.js'
import { toBuffer } from '../../lib/bytes.js'
import { describeError, InvalidParameterError } from '../../lib/errors.js'
import { escapeAsUnicode } from '../../lib/json.js'
import { DEFAULT_LIMITS } from '../../lib/limits.js'
import { validate } from '../../lib/validate.js'
import type { Files } from './archive.js'
import { parseDataFile } from './data-file.js'
import { matchesGlob } from './glob.js'

const SIGNATURES = '.signatures.json'

export interface BundleKey {
  /** The key in PEM form, or the secret for an HS algorithm. */
  key: string
  algorithm: string
  scope?: string
}

export interface Verification {
  keys: Record<string, BundleKey>
  /** When it is set, every bundle must be signed by this key. Otherwise a signed bundle names its own key. */
  keyid?: string
  scope?: string
  /** Files that match these patterns need not be signed. */
  excludeFiles?: string[]
  /** Whether a bundle is accepted without a check of its signature. */
  skip?: boolean
}

/** OPA hashes these files as JSON values, and all others as bytes. */
const STRUCTURED_FILES = ['data.json', 'data.yaml', '.manifest']
const MAX_HASHED_NESTING = 1000

/** Go escapes these two characters when it writes JSON, and JavaScript does not. */
const LINE_SEPARATORS = /[\u2028\u2029]/g

const DEFAULT_HASH = 'SHA-256'
const HASH_ALGORITHM = /^(?:MD5|SHA-(?:1|224|256|384|512|512-224|512-256))$/

const signaturesSchema = z.object({ signatures: z.tuple([z.string()]) })
const signedFileSchema = z.object({
  name: z.string(),
  hash: z.string(),
  algorithm: z.string().regex(HASH_ALGORITHM).default(DEFAULT_HASH),
})
const payloadSchema = z.object({ files: z.array(signedFileSchema), scope: z.string().default('') })

type SignedFile = z.output<typeof signedFileSchema>

/** Signs some files, and gives the content of `.signatures.json`. */
export async function signFiles(
  files: Files,
  { key, algorithm, scope }: BundleKey,
  keyid?: string,
): Promise<Uint8Array> {
  const signedFiles = [...files].map(
    ([name, bytes]): SignedFile => ({
      name,
      hash: hashFile(name, bytes, DEFAULT_HASH),
      algorithm: DEFAULT_HASH,
    }),
  )
  const payload = Buffer.from(JSON.stringify({ files: signedFiles, scope }))
  const signer = new CompactSign(payload).setProtectedHeader({ alg: algorithm, kid: keyid })
  const signature = await signer.sign(importKey({ key, algorithm }, createPrivateKey))
  return Buffer.from(JSON.stringify({ signatures: [signature] }))
}

/** Throws unless the files are exactly those that a trusted key signed, or no signature is present or needed. */
export async function verifyFiles(files: Files, verification: Verification): Promise<void> {
  if (verification.skip) return
  const signaturesFile = files.get(SIGNATURES)
  if (!signaturesFile && !verification.keyid) return
  try {
    if (!signaturesFile) throw new Error(`it has no ${SIGNATURES}, and a verification key is set`)
    const signedFiles = await verifyToken(readToken(signaturesFile), verification)
    checkHashes(files, signedFiles, verification.excludeFiles ?? [])
  } catch (cause) {
    throw new InvalidParameterError(`the bundle's signature does not hold: ${describeError(cause)}`, { cause })
  }
}

/** Reads the one JWT that `.signatures.json` holds. */
function readToken(signaturesFile: Uint8Array): string {
  const content = parseDataFile(SIGNATURES, signaturesFile, DEFAULT_LIMITS)
  const { signatures } = validate(signaturesSchema, content, SIGNATURES)
  return signatures[0]
}

/** Checks the token's signature and scope, and gives the files that it lists. */
async function verifyToken(token: string, verification: Verification): Promise<SignedFile[]> {
  const keyid = verification.keyid ?? String(decodeProtectedHeader(token).kid ?? decodeJwt(token).keyid)
  const trusted = Object.hasOwn(verification.keys, keyid) ? verification.keys[keyid] : undefined
  if (!trusted) throw new Error('it is signed, and no verification key is set for it')
  await compactVerify(token, importKey(trusted, createPublicKey), { algorithms: [trusted.algorithm] })

  const payload = validate(payloadSchema, decodeJwt(token), 'its signature')
  const expectedScope = verification.scope ?? trusted.scope ?? ''
  if (payload.scope !== expectedScope) throw new Error('its signature has another scope')
  return payload.files
}

function checkHashes(files: Files, signedFiles: SignedFile[], excluded: string[]): void {
  const signedByPath = new Map(signedFiles.map((file) => [normalizePath(file.name), file]))
  for (const [name, bytes] of files) {
    if (name === SIGNATURES || excluded.some((pattern) => matchesGlob(name, pattern))) continue
    const signed = signedByPath.get(name)
    if (!signed) throw new Error(`${name} is not signed`)
    if (hashFile(name, bytes, signed.algorithm) !== signed.hash) throw new Error(`${name} has changed`)
  }
  for (const name of signedByPath.keys()) {
    if (!files.has(name)) throw new Error(`${name} is missing`)
  }
}

/** Spells a path as `Files` does: `/a/b` and `./a/b` both become `a/b`. */
function normalizePath(path: string): string {
  return posix.join('/', path).slice(1)
}

function hashFile(name: string, bytes: Uint8Array, algorithm: string): string {
  const hash = createHash(algorithm.replace('SHA-', 'SHA'))
  const isStructured = STRUCTURED_FILES.includes(posix.basename(name))
  const content = isStructured ? toCanonicalJson(name, bytes) : toBuffer(bytes)
  return hash.update(content).digest('hex')
}

/** Writes a data file as OPA does before it hashes it: as compact JSON with sorted keys. */
function toCanonicalJson(name: string, bytes: Uint8Array): string {
  const data = parseDataFile(name, bytes, { maxNesting: MAX_HASHED_NESTING })
  const sortedJson = toJson(fromJson(data))
  return escapeAsUnicode(sortedJson, LINE_SEPARATORS)
}

function importKey({ key, algorithm }: BundleKey, readPem: (pem: string) => KeyObject): KeyObject {
  if (algorithm.startsWith('HS')) return createSecretKey(Buffer.from(key))
  try {
    return readPem(key)
  } catch {
    throw new InvalidParameterError(`the key for ${algorithm} is not a key in PEM form`)
  }
}
