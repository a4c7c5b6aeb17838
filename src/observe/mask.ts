import { unescape as unescapeParameter } from 'node:querystring'
import { getMember, isObject, type JsonObject } from '../lib/json.js'
import { parsePointer } from '../lib/json-pointer.js'

export type MaskRule = { op: 'remove' | 'upsert'; path: string; value?: unknown }

const REDACTED = '[redacted]'

/** Matches a JWT, or the value of an `Authorization` header. */
const CREDENTIAL = /eyJ[\w-]*\.[\w-]*\.[\w.-]*|\b(?:Bearer|Basic|DPoP) +[\w.~+/=-]{8,}/gi

/** Text under such a key is a credential, whatever it looks like. */
const CREDENTIAL_KEY =
  /^(?:(?:proxy-)?authorization|cookie|(?:[\w-]*[-_])?(?:token|jwt|password|secret|api[-_]?key)|x-amz-(?:signature|credential))$/i

const CAMEL_CASE_HUMP = /(?<=[a-z\d])(?=[A-Z])/g

/** Matches a parameter in a URI, and captures its name. */
const PARAMETER = /(?<=[?&;])([\w%.-]+)=[^&#\s"]*/g

/** Matches a member with a text in it, as JSON and Rego's `print` write one, and captures its name. */
const PRINTED_MEMBER = /"([\w.-]+)": ?\[?"(?:\\.|[^"\\])*"/g

const MASKABLE_PATH = /^\/(?:input|result|nd_builtin_cache)(?:\/|$)/

/**
 * Copies a value without its credentials: whatever looks like a JWT or an `Authorization` value, and any text under a key
 * or a parameter such as `token`. `tokenNames` are further such names, in lower case.
 */
export function redact(value: unknown, tokenNames: string[] = []): unknown {
  const isSecret = (name: string): boolean => namesCredential(name) || tokenNames.includes(name.toLowerCase())
  const redactParameter = (pair: string, name: string): string =>
    isSecret(unescapeParameter(name)) ? `${name}=${REDACTED}` : pair
  const redactMember = (member: string, name: string): string =>
    isSecret(name) ? member.replace(/(?<=: ?\[?)".*/s, `"${REDACTED}"`) : member
  const redactText = (text: string): string =>
    text.replace(CREDENTIAL, REDACTED).replace(PRINTED_MEMBER, redactMember).replace(PARAMETER, redactParameter)

  const copy = (item: unknown, isCredential: boolean): unknown => {
    if (typeof item === 'string') return isCredential ? REDACTED : redactText(item)
    if (Array.isArray(item)) return item.map((one) => copy(one, isCredential))
    if (!isObject(item) || item instanceof Date) return item
    const entries = Object.entries(item).map(([key, member]) => [
      key.replace(CREDENTIAL, REDACTED),
      copy(member, isCredential || isSecret(key)),
    ])
    return Object.fromEntries(entries)
  }
  return copy(value, false)
}

export function namesCredential(name: string): boolean {
  return CREDENTIAL_KEY.test(name) || CREDENTIAL_KEY.test(name.replace(CAMEL_CASE_HUMP, '_'))
}

/** Lists the header and the parameter that the settings name for a token. */
export function listTokenNames({ tokenHeader, tokenQuery }: { tokenHeader?: string; tokenQuery?: string }): string[] {
  return [tokenHeader, tokenQuery].flatMap((name) => name?.toLowerCase() ?? [])
}

/** Reads one item of OPA's mask rule: a JSON pointer to remove, or `{op, path, value}`. */
export function parseMaskRule(item: unknown): MaskRule {
  const op = typeof item === 'string' ? 'remove' : getMember(item, 'op')
  const path = typeof item === 'string' ? item : getMember(item, 'path')
  const isKnownOp = op === 'remove' || op === 'upsert'
  const isMaskable = typeof path === 'string' && MASKABLE_PATH.test(path)
  if (!isKnownOp || !isMaskable) {
    throw new Error('a mask is a pointer under /input or /result, or {op: remove|upsert, path, value}')
  }
  return { op, path, value: getMember(item, 'value') }
}

/** Changes the entry, and lists the path under `erased` or `masked` if there was something to change. */
export function applyMask(entry: JsonObject, mask: MaskRule): void {
  const isChanged = changeMember(entry, mask)
  if (!isChanged) return
  const listName = mask.op === 'remove' ? 'erased' : 'masked'
  const earlierPaths = (entry[listName] as string[] | undefined) ?? []
  entry[listName] = [...earlierPaths, mask.path]
}

/** Removes or sets the member that a mask points to. Tells whether the pointer led anywhere. */
function changeMember(entry: JsonObject, { op, path, value }: MaskRule): boolean {
  const keys = parsePointer(path)
  let holder: unknown = entry
  for (const [depth, key] of keys.entries()) {
    if (!isObject(holder) && !Array.isArray(holder)) return false
    if (!Object.hasOwn(holder, key)) {
      // An upsert creates missing objects on its way, but neither a field of the entry itself nor an item of a list.
      const mayCreate = op === 'upsert' && depth > 0 && !Array.isArray(holder)
      if (!mayCreate) return false
      setMember(holder, key, {})
    }

    const isLast = depth === keys.length - 1
    if (!isLast) holder = Reflect.get(holder, key)
    else if (op === 'upsert') setMember(holder, key, value)
    else removeMember(holder, key)
  }
  return true
}

/** Unlike an assignment, this treats `__proto__` as an ordinary key. */
function setMember(holder: object, key: string, value: unknown): void {
  Reflect.defineProperty(holder, key, { value, enumerable: true, writable: true, configurable: true })
}

function removeMember(holder: JsonObject | unknown[], key: string): void {
  if (Array.isArray(holder)) holder.splice(Number(key), 1)
  else delete holder[key]
}
