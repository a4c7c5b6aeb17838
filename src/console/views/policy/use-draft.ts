import { useEffect, useRef, useState } from 'preact/hooks'
import type { ViewProps } from '../../location.js'
import { describeFailure } from '../../use-api.js'
import { type Draft, type DraftFile, fetchActiveDraft, readStoredDraft, storeDraft, toStorageKey } from './drafts.js'

/** A draft is sent once the user has stopped typing for this long. */
const TYPING_PAUSE_MS = 400

export interface DraftState {
  draft?: Draft
  error?: string
  /** Changes the latest draft, which may be newer than the one that was rendered. */
  update(change: (draft: Draft) => Draft): void
  discard(): Promise<void>
}

/** Holds a bundle's draft across views, tabs and reloads. One that has no edit follows the active revision. */
export function useDraft(view: ViewProps): DraftState {
  const { bundle, activeId } = view
  const key = toStorageKey(view)
  const [state, setState] = useState<Pick<DraftState, 'draft' | 'error'>>(() => ({ draft: readStoredDraft(key) }))
  const latest = useRef(state.draft)

  function replace(draft: Draft): void {
    latest.current = draft
    const error = storeDraft(key, draft) ? undefined : 'The browser cannot store this draft, so a reload would lose it.'
    setState({ draft, error })
  }

  /** An edited draft stays, unless it is discarded, or has become the active revision as a shadow that was promoted does. */
  async function loadActive(discards: boolean): Promise<void> {
    try {
      const active = await fetchActiveDraft(bundle)
      const edited = latest.current?.isEdited ? latest.current : undefined
      if (edited && !discards && JSON.stringify(edited.files) !== JSON.stringify(active.files)) return
      if (edited) storeDraft(key, active)
      latest.current = active
      setState({ draft: active })
    } catch (error) {
      setState((earlier) => ({ ...earlier, error: describeFailure(error) }))
    }
  }

  useEffect(() => {
    if (!latest.current || latest.current.baseId !== activeId) loadActive(false)
  }, [activeId])

  // Every tab shows the one draft, so that an edit in one cannot overwrite the work in another.
  useEffect(() => {
    function follow(event: StorageEvent): void {
      if (event.key !== key) return
      latest.current = readStoredDraft(key)
      if (latest.current) setState({ draft: latest.current })
      else loadActive(false)
    }
    addEventListener('storage', follow)
    return () => removeEventListener('storage', follow)
  }, [])

  return {
    ...state,
    update: (change) => latest.current && replace(change(latest.current)),
    discard: () => loadActive(true),
  }
}

export interface DraftAnswer<T> {
  data?: T
  error?: string
  /** Whether this is the answer about the files as they are now. */
  isCurrent: boolean
}

/** Asks the sidecar about a draft's files, and again whenever they or `subject` have changed. The last answer stays meanwhile. */
export function useDraftAnswer<T>(
  files: DraftFile[] | undefined,
  subject: unknown,
  ask: ((files: DraftFile[]) => Promise<T>) | undefined,
): DraftAnswer<T> {
  const [state, setState] = useState<{ files?: DraftFile[]; subject?: unknown; data?: T; error?: string }>({})
  useEffect(() => {
    if (!files || !ask) return undefined
    // An answer that arrives after the next edit is out of date, and is dropped.
    let isCurrent = true
    const send = async (): Promise<void> => {
      const answer = await ask(files).then(
        (data) => ({ data }),
        (error: unknown) => ({ error: describeFailure(error) }),
      )
      if (isCurrent) setState({ files, subject, ...answer })
    }
    const timer = setTimeout(send, state.files && state.files !== files ? TYPING_PAUSE_MS : 0)
    return () => {
      isCurrent = false
      clearTimeout(timer)
    }
  }, [files, subject])
  return { data: state.data, error: state.error, isCurrent: state.files === files && state.subject === subject }
}
