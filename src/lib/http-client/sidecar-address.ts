import { isHttpUrl } from './call.js'

/** Where the calls to a sidecar go. `url` has no slash at its end. */
export interface SidecarAddress {
  url: string
  socketPath?: string
}

const UNIX_SCHEME = 'unix://'
const TRAILING_SLASHES = /\/+$/

/** Reads an `http://`, `https://` or `unix://` address. Gives nothing for any other text. */
export function parseSidecarAddress(text: string): SidecarAddress | undefined {
  if (text.startsWith(UNIX_SCHEME)) return { url: 'http://localhost', socketPath: text.slice(UNIX_SCHEME.length) }
  return isHttpUrl(text) ? { url: text.replace(TRAILING_SLASHES, '') } : undefined
}
