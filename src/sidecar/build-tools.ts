import { existsSync, readFileSync } from 'node:fs'
import type { Verification } from '../compile/bundle/signatures.js'
import type { BuildTools } from '../compile/compile-upload.js'
import { Compiler } from '../compile/opa/compiler.js'
import { OpaProcess } from '../compile/opa/process.js'
import { UsageError } from '../lib/errors.js'
import { resolveLimits } from '../lib/limits.js'
import type { Settings } from '../settings/resolve.js'
import { JOBS, type Jobs } from './worker/jobs.js'

/** With no `parts`, for a command that compiles on its own thread and talks to a terminal. */
export function createBuildTools(
  settings: Settings,
  parts: { opa?: OpaProcess; jobs?: Jobs; onPrint?: (line: string) => void } = {},
): BuildTools {
  const {
    opa = new OpaProcess({ ...settings, onProgress: console.error }),
    jobs = JOBS,
    onPrint = console.error,
  } = parts
  const engine = { evalTimeout: settings.evalTimeout, onPrint }
  return {
    compiler: new Compiler(opa),
    jobs,
    limits: resolveLimits(settings),
    engine,
    verification: verificationBy(settings),
  }
}

/** As in OPA, a key flag names a file, or for an HS algorithm may be the secret itself. */
export function keyText(value: string, algorithm: string): string {
  if (existsSync(value)) return readFileSync(value, 'utf8')
  // Were a path taken for the secret, a failed mount would let anyone sign.
  if (algorithm.startsWith('HS') && /^\.{0,2}\//.test(value))
    throw new UsageError('the key looks like a path, and there is no such file')
  if (algorithm.startsWith('HS') || value.includes('-----BEGIN')) return value
  throw new UsageError(`the key file ${value} does not exist`)
}

function verificationBy(settings: Settings): BuildTools['verification'] {
  const {
    verificationKey,
    verificationKeyId,
    signingAlg: algorithm,
    scope,
    skipVerify,
    excludeFilesVerify,
    sections,
  } = settings
  const keys = {
    ...sections.keys,
    ...(verificationKey && { [verificationKeyId]: { key: keyText(verificationKey, algorithm), algorithm } }),
  }
  for (const [name, { signing }] of Object.entries(sections.bundles ?? {})) {
    if (signing?.keyid && !Object.hasOwn(keys, signing.keyid))
      throw new UsageError(`the bundle ${name} needs the key ${signing.keyid}, which \`keys\` does not have`)
  }
  const usual: Verification = {
    keys,
    keyid: verificationKey && verificationKeyId,
    scope,
    excludeFiles: excludeFilesVerify,
    skip: skipVerify,
  }
  return (bundle) => {
    const signing = sections.bundles?.[bundle]?.signing
    return signing
      ? { keys, keyid: signing.keyid ?? usual.keyid, scope: signing.scope, excludeFiles: signing.exclude_files }
      : usual
  }
}
