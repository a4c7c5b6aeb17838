import { yaml, yamlLanguage } from '@codemirror/lang-yaml'
import { syntaxHighlighting } from '@codemirror/language'
import { lintGutter, setDiagnostics } from '@codemirror/lint'
import { EditorState, type Extension } from '@codemirror/state'
import { classHighlighter } from '@lezer/highlight'
import { basicSetup, EditorView } from 'codemirror'
import type { VNode } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import type { Diagnostic, Position } from '../../policy/diagnostics.js'
import { formatMessageWithHelp } from '../format.js'
import { completeFromSchema } from './completion.js'

interface EditorProps {
  label: string
  text: string
  /** Without this, the text can only be read. */
  onChange?(text: string): void
  diagnostics?: Diagnostic[]
  /** The cursor moves here whenever this is a new object. */
  cursor?: Pick<Position, 'line' | 'column'>
}

/** Shows one file. The Tab key is not bound, so that it leaves the editor as it does any other field. */
export function Editor({ label, text, onChange, diagnostics, cursor }: EditorProps): VNode {
  const parent = useRef<HTMLDivElement>(null)
  const view = useRef<EditorView>(null)
  // The editor outlives each render, so it reaches the latest callback and text through this.
  const latest = useRef({ onChange, text })
  latest.current.onChange = onChange

  useLayoutEffect(() => {
    const report = (edited: string): void => {
      if (edited === latest.current.text) return
      latest.current.text = edited
      latest.current.onChange?.(edited)
    }
    const extensions = [createExtensions(label), onChange ? createEditing(report) : EditorState.readOnly.of(true)]
    view.current = new EditorView({ parent: parent.current ?? undefined, doc: text, extensions })
    return () => view.current?.destroy()
  }, [])

  useLayoutEffect(() => {
    if (text === latest.current.text) return
    latest.current.text = text
    if (view.current) replaceText(view.current, text)
  }, [text])

  useLayoutEffect(() => {
    if (view.current && diagnostics) showDiagnostics(view.current, diagnostics)
  }, [diagnostics])

  useLayoutEffect(() => {
    if (view.current && cursor) moveCursor(view.current, cursor)
  }, [cursor])

  return <div ref={parent} class="editor" />
}

function createExtensions(label: string): Extension {
  const nonce = document.querySelector<HTMLMetaElement>('meta[name=style-nonce]')?.content ?? ''
  return [
    basicSetup,
    yaml(),
    syntaxHighlighting(classHighlighter),
    EditorView.lineWrapping,
    EditorView.cspNonce.of(nonce),
    EditorView.contentAttributes.of({ 'aria-label': label }),
  ]
}

function createEditing(onChange: (text: string) => void): Extension {
  return [
    lintGutter(),
    yamlLanguage.data.of({ autocomplete: completeFromSchema }),
    EditorView.updateListener.of(({ docChanged, state }) => {
      if (docChanged) onChange(state.doc.toString())
    }),
  ]
}

/** Replaces only the part that differs, so that the change can be seen and undone. */
function replaceText(view: EditorView, text: string): void {
  const old = view.state.doc.toString()
  const next = view.state.toText(text).toString()
  const shorter = Math.min(old.length, next.length)
  let from = 0
  while (from < shorter && old[from] === next[from]) from++
  let kept = 0
  while (kept < shorter - from && old.at(-1 - kept) === next.at(-1 - kept)) kept++
  const changes = { from, to: old.length - kept, insert: next.slice(from, next.length - kept) }
  view.dispatch({ changes, selection: { anchor: from }, effects: EditorView.scrollIntoView(from, { y: 'center' }) })
}

function showDiagnostics(view: EditorView, diagnostics: Diagnostic[]): void {
  const marks = diagnostics.map((diagnostic) => {
    const from = toOffset(view, diagnostic)
    const to = view.state.wordAt(from)?.to ?? from
    return { from, to, severity: diagnostic.severity, message: formatMessageWithHelp(diagnostic) }
  })
  view.dispatch(setDiagnostics(view.state, marks))
}

function moveCursor(view: EditorView, position: Pick<Position, 'line' | 'column'>): void {
  const anchor = toOffset(view, position)
  view.dispatch({ selection: { anchor }, effects: EditorView.scrollIntoView(anchor, { y: 'center' }) })
  view.focus()
}

/** Converts a position to an offset in the editor's text. A line or column past the end counts as the last one. */
function toOffset(view: EditorView, position: Pick<Position, 'line' | 'column'>): number {
  const { doc } = view.state
  const line = doc.line(Math.max(1, Math.min(position.line, doc.lines)))
  return Math.min(line.from + position.column - 1, line.to)
}
