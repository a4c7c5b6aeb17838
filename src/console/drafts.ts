import type { AccessChange } from '../analyze/diff/change.js'
import type { Diagnostic } from '../policy/diagnostics.js'
import { ApiError, send, toApiPath } from './api.js'

/** The text of a document in the editor. */
export interface Draft {
  text: string
  /** This is the ETag of the revision that the text started from. A new bundle has none. */
  baseEtag?: string
}

/** The result of uploading a draft as a dry run. */
export interface Review {
  /** This is the text that was checked. The editor may have newer text by now. */
  text: string
  diagnostics: Diagnostic[]
  changes?: AccessChange[]
  /** Says why the check failed, or why the changes could not be listed. */
  note?: string
  isAccepted: boolean
}

const EMPTY_DOCUMENT = 'roles: []\nroutes: []\n'

/** Starts a draft from the source of the active revision, or from an empty document if there is none. */
export async function fetchActiveSource(bundle: string): Promise<Draft> {
  let response: Response
  try {
    response = await send('GET', toApiPath('bundles', bundle, 'revisions', 'active', 'source'))
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return { text: EMPTY_DOCUMENT }
    throw error
  }

  const isText = response.headers.get('content-type')?.startsWith('text/')
  if (!isText) throw new Error('This bundle was uploaded as an archive, so it cannot be edited here.')
  const bytes = new Uint8Array(await response.arrayBuffer())
  const text = new TextDecoder(detectEncoding(bytes)).decode(bytes)
  return { text, baseEtag: response.headers.get('etag') ?? undefined }
}

/** Recognizes UTF-16 by its byte order mark, or by the zero byte in a first character that is ASCII. */
function detectEncoding(bytes: Uint8Array): string {
  if (bytes[0] === 0xff || bytes[1] === 0) return 'utf-16le'
  if (bytes[0] === 0xfe || bytes[0] === 0) return 'utf-16be'
  return 'utf-8'
}

/** Has the sidecar check a text without storing it. A failure is part of the review, and is not thrown. */
export async function reviewDraft(bundle: string, { text }: Draft): Promise<Review> {
  try {
    const response = await send('PUT', `${toApiPath('bundles', bundle)}?dry_run`, text)
    const { warnings, changes, no_diff } = await response.json()
    return { text, diagnostics: warnings, changes, note: no_diff, isAccepted: true }
  } catch (error) {
    const diagnostics = error instanceof ApiError ? error.errors : []
    const note = diagnostics.length > 0 ? undefined : (error as Error).message
    return { text, diagnostics, note, isAccepted: false }
  }
}

/** Uploads a draft, and returns the id of its revision. It fails if the draft's base is no longer active. */
export async function publishDraft(bundle: string, { text, baseEtag }: Draft): Promise<string> {
  const headers = baseEtag ? { 'if-match': baseEtag } : undefined
  const response = await send('PUT', toApiPath('bundles', bundle), text, headers)
  const { id } = await response.json()
  return id
}
