import { getOrInsert } from '../../lib/collections.js'
import { textFromBytes } from '../byte-text.js'
import { sortedEntries, type Value } from '../values.js'
import { type Builtins, bad, bytes, items, object, str } from './builtin.js'

function escapeQuery(value: Value | undefined): string {
  const escapeByte = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`
  return bytes(value)
    .toString('latin1')
    .replace(/[^\w.~ -]/g, escapeByte)
    .replaceAll(' ', '+')
}

function unescapeQuery(value: Value | undefined): string {
  const text = bytes(value).toString('latin1').replaceAll('+', ' ')
  const decoded = text.replace(/%([0-9a-f]{2})?/gi, (_, hex?: string) =>
    String.fromCharCode(Number.parseInt(hex ?? bad(), 16)),
  )
  return textFromBytes(Buffer.from(decoded, 'latin1'))
}

export const encodingBuiltins: Builtins = {
  'hex.encode': ([text]) => bytes(text).toString('hex'),
  'hex.decode': ([text]) =>
    /^(?:[0-9a-f]{2})*$/i.test(str(text)) ? textFromBytes(Buffer.from(str(text), 'hex')) : bad(),
  'base64url.encode_no_pad': ([text]) => bytes(text).toString('base64url'),
  'urlquery.encode': ([text]) => escapeQuery(text),
  'urlquery.decode': ([text]) => unescapeQuery(text),
  'urlquery.encode_object': ([query]) =>
    sortedEntries(object(query))
      .flatMap(([key, value]) =>
        (typeof value === 'string' ? [value] : items(value)).map((one) => `${escapeQuery(key)}=${escapeQuery(one)}`),
      )
      .join('&'),
  'urlquery.decode_object'([text]) {
    const query = new Map<Value, Value[]>()
    for (const pair of str(text).split('&').filter(Boolean)) {
      const [key, value = ''] = pair.includes(';') ? bad() : pair.split(/=(.*)/s)
      getOrInsert(query, unescapeQuery(key), () => []).push(unescapeQuery(value))
    }
    return query
  },
}
