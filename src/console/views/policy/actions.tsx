import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { ApiError, sendJson } from '../../api.js'
import { Problem } from '../../components.js'
import { toHref, type ViewProps } from '../../location.js'
import { describeFailure } from '../../use-api.js'
import { type Draft, publishDraft, toDraftPath } from './drafts.js'
import type { DraftState } from './use-draft.js'

interface ActionsProps
  extends Pick<ViewProps, 'bundle' | 'activeId' | 'onPublished'>,
    Pick<DraftState, 'update' | 'discard'> {
  draft: Draft
  check: 'running' | 'accepted' | 'refused'
}

interface Outcome {
  isBusy?: boolean
  error?: string
  /** The page may not know of this revision yet. Until it does, the one before it still counts as active. */
  published?: { id: string; over?: string }
}

/** Publishes a draft, runs it as a shadow, or discards it. */
export function Actions({ bundle, activeId, draft, check, update, discard, onPublished }: ActionsProps): VNode {
  const [{ isBusy, error, published }, setOutcome] = useState<Outcome>({})
  const latestId = published && published.over === activeId ? published.id : activeId
  const isOvertaken = draft.isEdited && draft.baseId !== latestId

  async function act(action: () => Promise<Outcome>): Promise<void> {
    setOutcome({ isBusy: true, published })
    try {
      setOutcome(await action())
    } catch (thrown) {
      const wasOvertaken = thrown instanceof ApiError && thrown.status === 412
      setOutcome({ error: wasOvertaken ? 'Nothing was published.' : describeFailure(thrown) })
    }
    onPublished()
  }

  async function publish(): Promise<Outcome> {
    const id = await publishDraft(bundle, draft)
    update((latest) => ({ ...latest, baseId: id, isEdited: latest.files !== draft.files }))
    return { published: { id, over: activeId } }
  }

  async function startShadow(): Promise<Outcome> {
    await sendJson('POST', toDraftPath(bundle, 'shadow'), { files: draft.files })
    location.hash = toHref({ view: 'Shadow', bundle })
    return {}
  }

  function confirmDiscard(): void {
    if (confirm('Discard the draft, and start again from the active revision?')) discard()
  }

  function describeState(): string {
    if (check === 'running') return 'Checking…'
    if (check === 'refused') return 'This would be refused.'
    if (draft.isEdited) return 'The draft is kept in this browser.'
    if (published && published.id === draft.baseId) return `Published as revision ${published.id}.`
    return draft.baseId ? 'This is the active revision.' : 'Nothing is published yet.'
  }

  const isReady = check === 'accepted' && !isBusy && (draft.isEdited || !draft.baseId)
  return (
    <div class="actions">
      <p class="row">
        <button type="button" class="primary" disabled={!isReady || isOvertaken} onClick={() => act(publish)}>
          Publish
        </button>
        <button type="button" disabled={!isReady || !latestId} onClick={() => act(startShadow)}>
          Run as shadow
        </button>
        <button type="button" disabled={!draft.isEdited} onClick={confirmDiscard}>
          Discard
        </button>
      </p>
      <p role="status" class={check === 'refused' ? 'bad' : 'quiet'}>
        {describeState()}
      </p>
      {isOvertaken && (
        <p role="alert" class="warning">
          The active revision has changed since this draft began, and publishing would undo that.{' '}
          <button type="button" class="link" onClick={() => update((latest) => ({ ...latest, baseId: latestId }))}>
            Go on with the draft
          </button>
        </p>
      )}
      <Problem text={error} />
    </div>
  )
}
