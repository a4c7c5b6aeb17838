import { isUtf8 } from 'node:buffer'

// A Rego string is bytes, and a decoded key or digest is seldom UTF-8. Each byte that is not stands here as half of a
// surrogate pair, from U+DC80 up, which no text can hold.
const STRAY_BYTE = /([\udc80-\udcff])/u

export function textFromBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString()
  let text = ''
  for (let at = 0; at < bytes.length; ) {
    const length = [1, 2, 3, 4].find((size) => isUtf8(bytes.subarray(at, at + size)))
    text += length ? bytes.toString('utf8', at, at + length) : String.fromCharCode(0xdc00 + (bytes[at] ?? 0))
    at += length ?? 1
  }
  return text
}

export function bytesFromText(text: string): Buffer {
  if (text.isWellFormed()) return Buffer.from(text)
  const pieces = text.split(STRAY_BYTE)
  return Buffer.concat(pieces.map((piece, index) => (index % 2 ? Buffer.of(piece.charCodeAt(0)) : Buffer.from(piece))))
}
