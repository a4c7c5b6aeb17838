import type { EditorView } from 'codemirror'
import type { VNode } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import type { AccessChange } from '../analyze/diff/change.js'
import { describeDirection, describeExample, summarizeChanges } from '../analyze/diff/format.js'
import type { Diagnostic } from '../policy/diagnostics.js'
import { ApiError, at, request } from './api.js'
import { createEditor, goTo, showDiagnostics } from './editor.js'
import { Badge, Problem, Words } from './parts.js'

interface Review {
  /** The text that was checked. */
  text: string
  diagnostics: Diagnostic[]
  changes?: AccessChange[]
  note?: string
  isAccepted: boolean
}

const PAUSE_MS = 400
/** By bundle, so that a look at another view loses no edit. */
const drafts = new Map<string, { text: string; base?: string }>()

async function activeSource(bundle: string): Promise<{ text: string; base?: string }> {
  try {
    const response = await request('GET', at('bundles', bundle, 'revisions', 'active', 'source'))
    if (!response.headers.get('content-type')?.startsWith('text/'))
      throw new Error('This bundle was uploaded as an archive, so it cannot be edited here.')
    const bytes = new Uint8Array(await response.arrayBuffer())
    const encoding =
      bytes[0] === 0xff || bytes[1] === 0 ? 'utf-16le' : bytes[0] === 0xfe || bytes[0] === 0 ? 'utf-16be' : 'utf-8'
    return { text: new TextDecoder(encoding).decode(bytes), base: response.headers.get('etag') ?? undefined }
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return { text: 'roles: []\nroutes: []\n' }
    throw error
  }
}

async function review(bundle: string, text: string): Promise<Review> {
  try {
    const {
      warnings,
      changes,
      no_diff: note,
    } = await (await request('PUT', `${at('bundles', bundle)}?dry_run`, text)).json()
    return { text, diagnostics: warnings, changes, note, isAccepted: true }
  } catch (error) {
    const diagnostics = error instanceof ApiError ? error.errors : []
    return { text, diagnostics, note: diagnostics.length > 0 ? undefined : (error as Error).message, isAccepted: false }
  }
}

export function PolicyView({ bundle }: { bundle: string }): VNode {
  const parent = useRef<HTMLDivElement>(null)
  const editor = useRef<EditorView>(null)
  const [draft, setDraft] = useState<{ text: string; base?: string }>()
  const [checked, setChecked] = useState<Review>()
  const [outcome, setOutcome] = useState<{ error?: string; done?: string }>({})

  useEffect(() => {
    const edit = (text: string): void =>
      setDraft((earlier) => {
        drafts.set(bundle, { ...earlier, text })
        return drafts.get(bundle)
      })
    Promise.resolve(drafts.get(bundle) ?? activeSource(bundle)).then(
      (source) => {
        if (parent.current) editor.current = createEditor(parent.current, source.text, edit)
        setDraft(source)
      },
      ({ message }: Error) => setOutcome({ error: message }),
    )
    return () => editor.current?.destroy()
  }, [bundle])

  useEffect(() => {
    let isCurrent = true
    const timer = setTimeout(async () => {
      const result = draft && (await review(bundle, draft.text))
      if (!result || !isCurrent) return
      setChecked(result)
      if (editor.current) showDiagnostics(editor.current, result.diagnostics)
    }, PAUSE_MS)
    return () => {
      isCurrent = false
      clearTimeout(timer)
    }
  }, [bundle, draft])

  async function publish(): Promise<void> {
    if (!draft) return
    try {
      const { id } = await (
        await request('PUT', at('bundles', bundle), draft.text, draft.base ? { 'if-match': draft.base } : {})
      ).json()
      drafts.delete(bundle)
      setDraft((latest) => ({ text: latest?.text ?? '', base: `"${id}"` }))
      setOutcome({ done: `Published as revision ${id}.` })
    } catch (error) {
      const isStale = error instanceof ApiError && error.status === 412
      setOutcome({
        error: isStale
          ? 'Another revision was published meanwhile. Copy your text, and reload the page.'
          : (error as Error).message,
      })
    }
  }

  const isFresh = checked !== undefined && checked.text === draft?.text
  return (
    <div class="split">
      <div ref={parent} class="editor" />
      <aside>
        <button type="button" class="primary" disabled={!isFresh || !checked.isAccepted} onClick={publish}>
          Publish
        </button>
        <p role="status" class="quiet">
          {isFresh || !draft ? outcome.done : 'Checking…'}
        </p>
        <Problem text={outcome.error ?? checked?.note} />
        {checked && checked.diagnostics.length > 0 && <h2>Problems</h2>}
        <ul class="list">
          {checked?.diagnostics.map((one) => (
            <li>
              <button type="button" class="link" onClick={() => editor.current && goTo(editor.current, one)}>
                Line {one.line}
              </button>{' '}
              <span class={one.severity}>{one.severity}</span>{' '}
              <Words text={one.help ? `${one.message}; ${one.help}` : one.message} />
            </li>
          ))}
        </ul>
        {checked?.changes && <h2>{summarizeChanges(checked.changes)}</h2>}
        <ul class="list">
          {checked?.changes?.map((change) => (
            <li>
              <Words text={change.who} /> <Badge good={change.direction === 'gain'}>{describeDirection(change)}</Badge>{' '}
              <Words text={change.what} />
              <small>{describeExample(change)}</small>
            </li>
          ))}
        </ul>
      </aside>
    </div>
  )
}
