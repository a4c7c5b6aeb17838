import type { Review } from '../../../api/admin/candidates.js'
import type { RevisionFiles } from '../../../api/admin/history.js'
import { ApiError, sendJson, toApiPath } from '../../api.js'
import type { ViewProps } from '../../location.js'

export type DraftFile = RevisionFiles['files'][number]

/** The files of a document in the editor. */
export interface Draft {
  files: DraftFile[]
  /** This is the id of the revision that the files started from. A new bundle has none. */
  baseId?: string
  isEdited: boolean
}

const NEW_FILES = [{ name: 'policy.yaml', text: 'roles: []\nroutes: []\n' }]

export function toDraftPath(bundle: string, action: string): string {
  return toApiPath('bundles', bundle, 'draft', action)
}

/** Starts a draft from the files of the active revision, or from an empty document if there is none. */
export async function fetchActiveDraft(bundle: string): Promise<Draft> {
  try {
    const path = toApiPath('bundles', bundle, 'revisions', 'active', 'files')
    const { id, kind, files } = await sendJson<RevisionFiles & { id: string }>('GET', path)
    if (kind === 'rego')
      throw new Error('This bundle is plain Rego, which is not edited here. History shows its source.')
    return { files, baseId: id, isEdited: false }
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return { files: NEW_FILES, isEdited: false }
    throw error
  }
}

export function reviewDraft(bundle: string, files: DraftFile[]): Promise<Review> {
  return sendJson('POST', toDraftPath(bundle, 'review'), { files })
}

/** Uploads a draft, and returns the id of its revision. It fails if the draft's base is no longer active. */
export async function publishDraft(bundle: string, { files, baseId }: Draft): Promise<string> {
  const headers: Record<string, string> = baseId ? { 'if-match': `"${baseId}"` } : { 'if-none-match': '*' }
  const { id } = await sendJson<{ id: string }>('POST', toDraftPath(bundle, 'publish'), { files }, headers)
  return id
}

/** Each user has drafts of their own, since several may use one browser. */
export function toStorageKey({ user, isAdmin, bundle }: Pick<ViewProps, 'user' | 'isAdmin' | 'bundle'>): string {
  return `postern-draft:${JSON.stringify([isAdmin, user, bundle])}`
}

/** Keeps an edited draft in the browser, and forgets any other. Tells whether the browser had room for it. */
export function storeDraft(key: string, draft: Draft): boolean {
  try {
    if (draft.isEdited) localStorage.setItem(key, JSON.stringify(draft))
    else localStorage.removeItem(key)
    return true
  } catch {
    return !draft.isEdited
  }
}

export function readStoredDraft(key: string): Draft | undefined {
  try {
    const draft: Draft | null = JSON.parse(localStorage.getItem(key) ?? 'null')
    const isWhole =
      draft?.files.length && draft.files.every(({ name, text }) => typeof name === 'string' && typeof text === 'string')
    return isWhole ? draft : undefined
  } catch {
    return undefined
  }
}
