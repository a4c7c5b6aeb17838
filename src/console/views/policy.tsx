import type { EditorView } from 'codemirror'
import type { VNode } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import type { AccessChange } from '../../analyze/diff/change.js'
import { describeDirection, describeExample, summarizeChanges } from '../../analyze/diff/format.js'
import type { Diagnostic, Position } from '../../policy/diagnostics.js'
import { ApiError } from '../api.js'
import { Badge, Message, Problem } from '../components.js'
import { type Draft, fetchActiveSource, publishDraft, type Review, reviewDraft } from '../drafts.js'
import { createEditor, moveCursor, showDiagnostics } from '../editor.js'
import { formatMessageWithHelp } from '../format.js'

/** A draft is checked once the user has stopped typing for this long. */
const REVIEW_DELAY_MS = 400

/** The drafts are kept outside of the component, by bundle, so that a look at another view loses no edit. */
const unpublishedDrafts = new Map<string, Draft>()

/** Edits a bundle's document, shows its problems and its changes in access, and publishes it. */
export function PolicyView({ bundle }: { bundle: string }): VNode {
  const editorParent = useRef<HTMLDivElement>(null)
  const editor = useRef<EditorView>(null)
  const [draft, setDraft] = useState<Draft>()
  const [review, setReview] = useState<Review>()
  const [outcome, setOutcome] = useState<{ error?: string; success?: string }>({})

  useEffect(() => {
    function saveEdit(text: string): void {
      setDraft((earlier) => {
        const edited = { ...earlier, text }
        unpublishedDrafts.set(bundle, edited)
        return edited
      })
    }

    function openEditor(initial: Draft): void {
      if (editorParent.current) editor.current = createEditor(editorParent.current, initial.text, saveEdit)
      setDraft(initial)
    }

    loadDraft(bundle).then(openEditor, (error: Error) => setOutcome({ error: error.message }))
    return () => editor.current?.destroy()
  }, [bundle])

  useEffect(() => {
    // A review that arrives after the next edit is out of date, and is dropped.
    let isCurrent = true
    const timer = setTimeout(async () => {
      if (!draft) return
      const result = await reviewDraft(bundle, draft)
      if (!isCurrent) return
      setReview(result)
      if (editor.current) showDiagnostics(editor.current, result.diagnostics)
    }, REVIEW_DELAY_MS)
    return () => {
      isCurrent = false
      clearTimeout(timer)
    }
  }, [bundle, draft])

  async function publish(): Promise<void> {
    if (!draft) return
    try {
      const id = await publishDraft(bundle, draft)
      unpublishedDrafts.delete(bundle)
      setDraft((latest) => ({ text: latest?.text ?? '', baseEtag: `"${id}"` }))
      setOutcome({ success: `Published as revision ${id}.` })
    } catch (error) {
      setOutcome({ error: describePublishError(error) })
    }
  }

  function showPosition(position: Position): void {
    if (editor.current) moveCursor(editor.current, position)
  }

  const isReviewCurrent = review !== undefined && review.text === draft?.text
  const isChecking = draft !== undefined && !isReviewCurrent
  const canPublish = isReviewCurrent && review.isAccepted
  return (
    <div class="split">
      <div ref={editorParent} class="editor" />
      <aside>
        <button type="button" class="primary" disabled={!canPublish} onClick={publish}>
          Publish
        </button>
        <p role="status" class="quiet">
          {isChecking ? 'Checking…' : outcome.success}
        </p>
        <Problem text={outcome.error ?? review?.note} />
        <DiagnosticList diagnostics={review?.diagnostics ?? []} onSelect={showPosition} />
        <ChangeList changes={review?.changes} />
      </aside>
    </div>
  )
}

async function loadDraft(bundle: string): Promise<Draft> {
  return unpublishedDrafts.get(bundle) ?? fetchActiveSource(bundle)
}

function describePublishError(error: unknown): string {
  const isStale = error instanceof ApiError && error.status === 412
  if (isStale) return 'Another revision was published meanwhile. Copy your text, and reload the page.'
  return (error as Error).message
}

interface DiagnosticListProps {
  diagnostics: Diagnostic[]
  onSelect: (position: Position) => void
}

function DiagnosticList({ diagnostics, onSelect }: DiagnosticListProps): VNode {
  return (
    <>
      {diagnostics.length > 0 && <h2>Problems</h2>}
      <ul class="list">
        {diagnostics.map((diagnostic) => (
          <li>
            <button type="button" class="link" onClick={() => onSelect(diagnostic)}>
              Line {diagnostic.line}
            </button>{' '}
            <span class={diagnostic.severity}>{diagnostic.severity}</span>{' '}
            <Message text={formatMessageWithHelp(diagnostic)} />
          </li>
        ))}
      </ul>
    </>
  )
}

function ChangeList({ changes }: { changes?: AccessChange[] }): VNode {
  return (
    <>
      {changes && <h2>{summarizeChanges(changes)}</h2>}
      <ul class="list">
        {changes?.map((change) => (
          <li>
            <Message text={change.who} /> <Badge good={change.direction === 'gain'}>{describeDirection(change)}</Badge>{' '}
            <Message text={change.what} />
            <small>{describeExample(change)}</small>
          </li>
        ))}
      </ul>
    </>
  )
}
