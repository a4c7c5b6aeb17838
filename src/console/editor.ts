import { yaml } from '@codemirror/lang-yaml'
import { syntaxHighlighting } from '@codemirror/language'
import { lintGutter, setDiagnostics } from '@codemirror/lint'
import { classHighlighter } from '@lezer/highlight'
import { basicSetup, EditorView } from 'codemirror'
import type { Diagnostic, Position } from '../policy/diagnostics.js'
import { formatMessageWithHelp } from './format.js'

/** Creates the YAML editor. The Tab key is not bound, so that it leaves the editor as it does any other field. */
export function createEditor(parent: HTMLElement, doc: string, onChange: (text: string) => void): EditorView {
  const nonce = document.querySelector<HTMLMetaElement>('meta[name=style-nonce]')?.content ?? ''
  const prefersDark = matchMedia('(prefers-color-scheme: dark)').matches
  const extensions = [
    basicSetup,
    yaml(),
    lintGutter(),
    syntaxHighlighting(classHighlighter),
    EditorView.cspNonce.of(nonce),
    EditorView.darkTheme.of(prefersDark),
    EditorView.contentAttributes.of({ 'aria-label': 'Policy document' }),
    EditorView.updateListener.of(({ docChanged, state }) => {
      if (docChanged) onChange(state.doc.toString())
    }),
  ]
  return new EditorView({ parent, doc, extensions })
}

export function showDiagnostics(view: EditorView, diagnostics: Diagnostic[]): void {
  const marks = diagnostics.map((diagnostic) => {
    const from = toOffset(view, diagnostic)
    const to = view.state.wordAt(from)?.to ?? from
    return { from, to, severity: diagnostic.severity, message: formatMessageWithHelp(diagnostic) }
  })
  view.dispatch(setDiagnostics(view.state, marks))
}

export function moveCursor(view: EditorView, position: Position): void {
  view.dispatch({ selection: { anchor: toOffset(view, position) }, scrollIntoView: true })
  view.focus()
}

/** Converts a position to an offset in the editor's text. A line or column past the end counts as the last one. */
function toOffset(view: EditorView, position: Position): number {
  const { doc } = view.state
  const line = doc.line(Math.min(position.line, doc.lines))
  return Math.min(line.from + position.column - 1, line.to)
}
