import type { VNode } from 'preact'
import { useMemo, useState } from 'preact/hooks'
import type { Position } from '../../../policy/diagnostics.js'
import { Problem } from '../../components.js'
import { Editor } from '../../editor/editor.js'
import { FileTabs } from '../../editor/file-tabs.js'
import { Changes, type LinkToLine } from '../../findings.js'
import type { ViewProps } from '../../location.js'
import { Actions } from './actions.js'
import { Checks, Problems } from './checks.js'
import { type DraftFile, reviewDraft } from './drafts.js'
import { FileMenu } from './file-menu.js'
import { TryPanel } from './try.js'
import { useDraft, useDraftAnswer } from './use-draft.js'

interface Selection {
  file?: string
  cursor?: Position
  error?: string
}

/** Edits a bundle's document, tries it, shows its checks and its change of access, and publishes it. */
export function PolicyView(view: ViewProps): VNode {
  const { bundle, activeId, isAdmin, onPublished } = view
  const { draft, error, update, discard } = useDraft(view)
  const review = useDraftAnswer(draft?.files, activeId, (files) => reviewDraft(bundle, files))
  const [selection, select] = useState<Selection>({})
  const file = draft?.files.find(({ name }) => name === selection.file) ?? draft?.files[0]
  const diagnostics = review.data?.diagnostics
  const fileDiagnostics = useMemo(
    () => diagnostics?.filter((one) => one.file === file?.name),
    [diagnostics, file?.name],
  )
  if (!draft || !file) return <Problem text={error} />

  function editText(name: string, text: string): void {
    update((latest) => ({
      ...latest,
      isEdited: true,
      files: latest.files.map((one) => (one.name === name ? { name, text } : one)),
    }))
  }

  function replaceFiles(files: DraftFile[], shown?: string): void {
    update((latest) => ({ ...latest, isEdited: true, files }))
    select({ file: shown })
  }

  function addTest(before: DraftFile[], after: DraftFile[]): void {
    update((latest) => {
      if (latest.files !== before) throw new Error('The draft has changed meanwhile, so the test was not added.')
      return { ...latest, isEdited: true, files: after }
    })
    select({ file: after.find(({ text }, index) => text !== before[index]?.text)?.name })
  }

  const linkTo: LinkToLine = (position) => (
    <button type="button" class="link line" onClick={() => select({ file: position.file, cursor: { ...position } })}>
      {draft.files.length > 1 ? `${position.file}, line ${position.line}` : `Line ${position.line}`}
    </button>
  )

  const verdict = review.data?.accepted ? 'accepted' : 'refused'
  const faulty = diagnostics?.filter(({ severity }) => severity === 'error').map((one) => one.file)
  return (
    <div class="workbench">
      <div class="pane">
        <FileTabs
          names={draft.files.map(({ name }) => name)}
          selected={file.name}
          faulty={faulty}
          onSelect={(name) => select({ file: name })}
        >
          <FileMenu
            files={draft.files}
            selected={file.name}
            takesFolders={isAdmin}
            onChange={replaceFiles}
            onError={(message) => select({ file: file.name, error: message })}
          />
        </FileTabs>
        <Editor
          key={file.name}
          label="Policy document"
          text={file.text}
          onChange={(text) => editText(file.name, text)}
          diagnostics={fileDiagnostics}
          cursor={selection.cursor}
        />
      </div>
      <aside>
        <Actions
          {...{ bundle, activeId, draft, update, discard, onPublished }}
          check={review.isCurrent ? verdict : 'running'}
        />
        <Problem text={error ?? selection.error ?? review.error} />
        <Problems diagnostics={diagnostics ?? []} linkTo={linkTo} />
        <TryPanel bundle={bundle} files={draft.files} linkTo={linkTo} onTestAdded={addTest} />
        <div class={review.isCurrent ? undefined : 'outdated'}>
          {review.data && <Checks review={review.data} bundle={bundle} linkTo={linkTo} />}
          {review.data?.accepted && <Changes diff={review.data} />}
        </div>
      </aside>
    </div>
  )
}
