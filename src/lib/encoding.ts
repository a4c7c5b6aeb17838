export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32'

const NOT_TEXT = 'it is UTF-32, or is not text; save it as UTF-8'
const BYTE_ORDER_MARKS = /^\ufeff+/

/** Tells the encoding by the byte-order mark, or else by the zero bytes of the first character, as YAML prescribes. */
export function detectEncoding([first, second, third, fourth]: Uint8Array): Encoding {
  const hasTwoZeroBytes = (first === 0 && second === 0) || (third === 0 && fourth === 0)
  if (hasTwoZeroBytes) return 'utf-32'
  const hasLittleEndianMark = first === 0xff && second === 0xfe
  if (hasLittleEndianMark || second === 0) return 'utf-16le'
  const hasBigEndianMark = first === 0xfe && second === 0xff
  if (hasBigEndianMark || first === 0) return 'utf-16be'
  return 'utf-8'
}

/** Decodes UTF-8 or UTF-16, which is what PowerShell's `>` writes, and drops a byte-order mark. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes)
  if (encoding === 'utf-32') throw new Error(NOT_TEXT)
  return new TextDecoder(encoding).decode(bytes).replace(BYTE_ORDER_MARKS, '')
}

/** Decodes a stream as `decodeText` decodes bytes. */
export async function* decodeStream(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined
  for await (const chunk of chunks) {
    const encoding = decoder?.encoding ?? detectEncoding(chunk)
    if (encoding === 'utf-32') throw new Error(NOT_TEXT)
    decoder ??= new TextDecoder(encoding)
    yield decoder.decode(chunk, { stream: true })
  }
}
