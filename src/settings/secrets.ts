import { existsSync, readFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { UsageError } from '../lib/errors.js'
import { readTextFile } from '../lib/text.js'

// If the name of a file were taken for the secret in it, anyone who guessed the name would know the secret.

/** Matches the start of a path, such as `/`, `./`, `~/` or `C:\`. */
const PATH_START = /^(?:\.{0,2}\/|~\/|[A-Za-z]:\\|\.{1,2}\\)/
const KEY_FILE_EXTENSION = /\.(?:key|pem|pub|secret|hmac|txt|b64|bin|dat|der|crt|cer|p8|jwks?|json|env)$/i
/** Matches a name in lower case, in upper case or in camel case. The parts of a random secret are none of those. */
const NAME_IN_PATH = /^(?:[a-z0-9_.-]+|[A-Z0-9_.-]+|[a-z]*(?:[A-Z][a-z]{2,}[_.-]?)+|~|[A-Za-z]:)$/
/** Matches a whole `$NAME`, `${NAME}` or `$(NAME)`, which a shell, Compose or Kubernetes has failed to replace. */
const UNREPLACED_VARIABLE = /^\$(?:[A-Z][A-Z_]{2,}\d?|\{\w+\}|\(\w+\))$/

/** Reads the key that a flag gives. As in OPA, it is a file, a key in PEM, or for an HS algorithm the secret itself. */
export function readKeyText(value: string, algorithm: string): string {
  const isSymmetric = algorithm.startsWith('HS')
  if (existsSync(value)) {
    // As in OPA, every byte of a secret counts, a final newline too.
    const key = isSymmetric ? readFileSync(value, 'utf8') : readTextFile(value)
    if (key.trim() === '') throw new UsageError(`the key file ${value} is empty`)
    return key
  }
  if (isSymmetric && (PATH_START.test(value) || looksLikeFileName(value) || UNREPLACED_VARIABLE.test(value))) {
    throw new UsageError('the key looks like a path, and there is no such file; if it is the secret, put it in a file')
  }
  if (isSymmetric || value.includes('-----BEGIN')) return value
  throw new UsageError(`the key file ${value} does not exist`)
}

/** An entry of `keys` in the config file holds the key itself. */
export function refuseFileNameAsKey(id: string, { key, algorithm }: { key: string; algorithm: string }): void {
  if (!algorithm.startsWith('HS') || !looksLikeFileName(key)) return
  throw new UsageError(`the key ${id} looks like a path; to read a file, use --set-file keys.${id}.key=PATH`)
}

/** Throws for a value that stands where a secret was meant to, and that anyone could guess. */
export function refusePlaceholder(place: string, secret: string): void {
  if (UNREPLACED_VARIABLE.test(secret)) throw new UsageError(`${place} is the name of a variable that was not replaced`)
  if (PATH_START.test(secret) && isMadeOfNames(secret)) {
    throw new UsageError(`${place} looks like a path; to read a file, use the setting's _FILE form`)
  }
}

function looksLikeFileName(value: string): boolean {
  const folder = dirname(value)
  const isInKnownFolder = folder !== '.' && folder !== '/' && existsSync(folder)
  return isInKnownFolder || KEY_FILE_EXTENSION.test(value) || isMadeOfNames(value)
}

/** Tells whether a value is two or more names with slashes between them. */
function isMadeOfNames(value: string): boolean {
  const names = value.replace(/^\//, '').split(/[/\\]/)
  return names.length > 1 && names.every((name) => NAME_IN_PATH.test(name))
}
