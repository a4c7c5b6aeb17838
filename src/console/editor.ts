import { yaml } from '@codemirror/lang-yaml'
import { syntaxHighlighting } from '@codemirror/language'
import { lintGutter, setDiagnostics } from '@codemirror/lint'
import { classHighlighter } from '@lezer/highlight'
import { basicSetup, EditorView } from 'codemirror'
import type { Diagnostic, Position } from '../policy/diagnostics.js'

/** Tab leaves the editor, as it does any other field. */
export function createEditor(parent: HTMLElement, doc: string, onChange: (text: string) => void): EditorView {
  const nonce = document.querySelector<HTMLMetaElement>('meta[name=style-nonce]')?.content ?? ''
  const extensions = [
    basicSetup,
    yaml(),
    lintGutter(),
    syntaxHighlighting(classHighlighter),
    EditorView.cspNonce.of(nonce),
    EditorView.darkTheme.of(matchMedia('(prefers-color-scheme: dark)').matches),
    EditorView.contentAttributes.of({ 'aria-label': 'Policy document' }),
    EditorView.updateListener.of(({ docChanged, state }) => docChanged && onChange(state.doc.toString())),
  ]
  return new EditorView({ parent, doc, extensions })
}

function offsetOf({ state: { doc } }: EditorView, { line, column }: Position): number {
  const { from, to } = doc.line(Math.min(line, doc.lines))
  return Math.min(from + column - 1, to)
}

export function showDiagnostics(view: EditorView, diagnostics: Diagnostic[]): void {
  const marks = diagnostics.map(({ severity, message, help, ...place }) => {
    const from = offsetOf(view, place)
    return { from, to: view.state.wordAt(from)?.to ?? from, severity, message: help ? `${message}; ${help}` : message }
  })
  view.dispatch(setDiagnostics(view.state, marks))
}

export function goTo(view: EditorView, place: Position): void {
  view.dispatch({ selection: { anchor: offsetOf(view, place) }, scrollIntoView: true })
  view.focus()
}
