import { isObject, type JsonObject, member } from '../lib/json.js'

export type MaskRule = { op: 'remove' | 'upsert'; path: string; value?: unknown }

const REDACTED = '[redacted]'
const CREDENTIAL = /eyJ[\w-]*\.[\w-]*\.[\w.-]*|\b(?:Bearer|Basic|DPoP) +[\w.~+/=-]{8,}/gi
const CREDENTIAL_KEY =
  /^(?:(?:proxy-)?authorization|cookie|(?:[\w-]*[-_])?(?:token|jwt|password|secret|api[-_]?key)|x-amz-(?:signature|credential))$/i

/** A copy without credentials: whatever looks like a JWT or an `Authorization` value, and text under a key such as `token`. */
export function redact(value: unknown, isCredential = false, tokenHeader = ''): unknown {
  if (typeof value === 'string') return isCredential ? REDACTED : value.replace(CREDENTIAL, REDACTED)
  if (Array.isArray(value)) return value.map((item) => redact(item, isCredential, tokenHeader))
  if (!isObject(value) || value instanceof Date) return value
  const entries = Object.entries(value).map(([key, item]) => {
    const isNamedSo = CREDENTIAL_KEY.test(key) || key.toLowerCase() === tokenHeader
    return [key.replace(CREDENTIAL, REDACTED), redact(item, isNamedSo, tokenHeader)]
  })
  return Object.fromEntries(entries)
}

/** Reads one item of OPA's mask rule: a JSON pointer to remove, or `{op, path, value}`. */
export function parseMaskRule(item: unknown): MaskRule {
  const [op, path] = typeof item === 'string' ? ['remove', item] : [member(item, 'op'), member(item, 'path')]
  if (
    (op !== 'remove' && op !== 'upsert') ||
    typeof path !== 'string' ||
    !/^\/(?:input|result|nd_builtin_cache)(?:\/|$)/.test(path)
  ) {
    throw new Error('a mask is a pointer under /input or /result, or {op: remove|upsert, path, value}')
  }
  return { op, path, value: member(item, 'value') }
}

/** Changes the event, and lists the path under `erased` or `masked` if there was something to change. */
export function applyMask(event: JsonObject, { op, path, value }: MaskRule): void {
  const keys = path
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
  const define = (holder: object, key: string, item: unknown): boolean =>
    Reflect.defineProperty(holder, key, { value: item, enumerable: true, writable: true, configurable: true })
  let holder: unknown = event
  for (const [depth, key] of keys.entries()) {
    if (!isObject(holder) && !Array.isArray(holder)) return
    const isLast = depth === keys.length - 1
    if (!Object.hasOwn(holder, key)) {
      if (op === 'remove' || depth === 0 || Array.isArray(holder)) return
      define(holder, key, {})
    }
    if (!isLast) holder = Reflect.get(holder, key)
    else if (op === 'upsert') define(holder, key, value)
    else if (Array.isArray(holder)) holder.splice(Number(key), 1)
    else delete holder[key]
  }
  const list = op === 'remove' ? 'erased' : 'masked'
  event[list] = [...((event[list] as string[] | undefined) ?? []), path]
}
