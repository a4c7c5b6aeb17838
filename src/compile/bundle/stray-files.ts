import { decodeText, detectEncoding } from '../../lib/encoding.js'
import { type Diagnostic, quote } from '../../policy/diagnostics.js'
import type { Files } from './archive.js'
import { DOCUMENT_FILE, isBundleFile, LOOSE_FILES } from './bundle.js'

// A folder is either a policy or an OPA bundle. These find the files in it that belong to the other kind, or to neither.

/** Matches the key of a section, in YAML, JSON or TOML. */
const SECTION = /(?:^[ \t]*(?:\[\[)?|[{,]\s*)["']?(?:roles|routes|policies|rights|project_roles)["']?\s*(?:[:=]|\]\])/m
/** Data for OPA often has `roles` too, so a document must also match one of these. */
const DOCUMENT_KEYS = [
  /\bpermissions\b[\s\S]*\baction["']?\s*[:=]/,
  /\bmatch["']?\s*[:=]\s*["']?[A-Za-z, ]*\//,
  /\b(?:auth_modes?|claim_key|project_roles)\b/,
]

/** Matches the start of `[{"type": ..., "id": ...}]`, with either key first. */
const FACTS_START = /^\s*\[\s*\{\s*"(?:type|id)"\s*:/

/** A file shows what it is within so many bytes. */
const EXAMINED_BYTES = 16_384

/** Warns of each file in an OPA bundle that looks like a policy document, since nothing that it says is enforced. */
export function warnAboutDocuments(files: Files, isData: (name: string) => boolean): Diagnostic[] {
  const cause = [...files.keys()].find((name) => isBundleFile(name) && name !== LOOSE_FILES)
  const because = cause ? `${quote(cause)} makes this an OPA bundle` : 'these files are loaded as OPA loads them'
  const documents = [...files].filter(([name, bytes]) => DOCUMENT_FILE.test(name) && looksLikeDocument(bytes))
  return documents.map(([file]) => ({
    severity: 'warning',
    code: 'document_as_data',
    message: `this looks like a policy document, but it is ${isData(file) ? 'read as data' : 'not read'}, because ${because}`,
    help: 'serve the documents from a folder of their own, and put the Rego in their `rego` section or in another bundle',
    file,
    line: 1,
    column: 1,
  }))
}

/** A list of facts often lies beside its policy, for `postern eval --facts`. */
export function isListOfFacts(name: string, bytes: Uint8Array): boolean {
  return name.endsWith('.json') && FACTS_START.test(readStart(bytes))
}

export function warnAboutFacts(file: string): Diagnostic {
  const message = 'this is a list of facts, which is not part of the policy and is not loaded with it'
  const help = 'store it by POST /v1/facts'
  return { severity: 'warning', code: 'facts_not_loaded', message, help, file, line: 1, column: 1 }
}

function looksLikeDocument(bytes: Uint8Array): boolean {
  const text = readStart(bytes)
  return SECTION.test(text) && DOCUMENT_KEYS.some((pattern) => pattern.test(text))
}

function readStart(bytes: Uint8Array): string {
  return detectEncoding(bytes) === 'utf-32' ? '' : decodeText(bytes.subarray(0, EXAMINED_BYTES))
}
