import { isUtf8 } from 'node:buffer'

// A Rego string is a sequence of bytes, and a decoded key or digest is seldom valid UTF-8. To carry such a string in
// JavaScript, each invalid byte becomes a lone surrogate from U+DC80 to U+DCFF, which no valid text contains.
const STRAY_BYTE_BASE = 0xdc00
const STRAY_BYTE = /([\udc80-\udcff])/u
const UTF8_CHARACTER_LENGTHS = [1, 2, 3, 4]

/** Decodes UTF-8, and keeps invalid bytes so that `encodeByteText` can restore them. */
export function decodeByteText(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString()
  let text = ''
  let offset = 0
  while (offset < bytes.length) {
    const length = UTF8_CHARACTER_LENGTHS.find((candidate) => isUtf8(bytes.subarray(offset, offset + candidate)))
    if (length === undefined) {
      text += String.fromCharCode(STRAY_BYTE_BASE + bytes.readUInt8(offset))
      offset += 1
    } else {
      text += bytes.toString('utf8', offset, offset + length)
      offset += length
    }
  }
  return text
}

/** Encodes text as UTF-8, and restores the invalid bytes that `decodeByteText` kept. */
export function encodeByteText(text: string): Buffer {
  if (text.isWellFormed()) return Buffer.from(text)
  // Splitting on a capturing group puts what it captured at the odd indexes.
  const pieces = text.split(STRAY_BYTE).map((piece, index) => {
    const isStrayByte = index % 2 === 1
    return isStrayByte ? Buffer.of(piece.charCodeAt(0) - STRAY_BYTE_BASE) : Buffer.from(piece)
  })
  return Buffer.concat(pieces)
}
