import type { VNode } from 'preact'
import { useRef } from 'preact/hooks'
import { decodeText } from '../../../lib/encoding.js'
import type { DraftFile } from './drafts.js'

interface FileMenuProps {
  files: DraftFile[]
  selected: string
  /** A publisher's document is one file. */
  takesFolders: boolean
  onChange(files: DraftFile[], selected?: string): void
  onError(message: string): void
}

const DOCUMENT_FILE = /\.(?:ya?ml|json|toml)$/i
const HIDDEN = /(?:^|\/)\./

/** Opens files from the disk in place of the draft's, and adds and removes files. */
export function FileMenu({ files, selected, takesFolders, onChange, onError }: FileMenuProps): VNode {
  const fileInput = useRef<HTMLInputElement>(null)
  const folderInput = useRef<HTMLInputElement>(null)

  async function open(input: HTMLInputElement): Promise<void> {
    const chosen = [...(input.files ?? [])]
    // Without this, choosing the same files again would not count as a change.
    input.value = ''
    try {
      const opened = await readChosenFiles(chosen)
      if (confirm('Replace the files of the draft with these?')) onChange(opened, opened[0]?.name)
    } catch (error) {
      onError((error as Error).message)
    }
  }

  function add(): void {
    const name = prompt('The name of the new file, such as roles.yaml')?.trim()
    if (!name) return
    if (files.some((file) => file.name === name)) onError(`The draft has ${name} already.`)
    else onChange([...files.map(addExtension), { name, text: 'tests: []\n' }], name)
  }

  function remove(): void {
    if (confirm(`Remove ${selected} from the draft?`)) onChange(files.filter(({ name }) => name !== selected))
  }

  const onInput = (event: { currentTarget: HTMLInputElement }): Promise<void> => open(event.currentTarget)
  return (
    <div class="file-menu">
      <input ref={fileInput} type="file" hidden aria-label="File to open" multiple={takesFolders} onChange={onInput} />
      <input
        ref={folderInput}
        type="file"
        hidden
        aria-label="Folder to open"
        {...{ webkitdirectory: true }}
        onChange={onInput}
      />
      <MenuButton label="Open file" onClick={() => fileInput.current?.click()} />
      {takesFolders && <MenuButton label="Open folder" onClick={() => folderInput.current?.click()} />}
      {takesFolders && <MenuButton label="Add file" onClick={add} />}
      {files.length > 1 && <MenuButton label="Remove file" onClick={remove} />}
    </div>
  )
}

function MenuButton({ label, onClick }: { label: string; onClick(): void }): VNode {
  return (
    <button type="button" class="link" onClick={onClick}>
      {label}
    </button>
  )
}

/** A lone document may have any name. One of several needs a name that it could have in a folder. */
function addExtension(file: DraftFile): DraftFile {
  const name = file.name
    .split('/')
    .filter((part) => part !== '' && part !== '.' && part !== '..')
    .join('/')
  return { ...file, name: DOCUMENT_FILE.test(name) ? name : `${name}.yaml` }
}

/** Reads a folder as `postern push` does, which leaves out hidden files and those that are no documents. */
async function readChosenFiles(chosen: File[]): Promise<DraftFile[]> {
  const named = chosen.map((file) => ({ file, name: file.webkitRelativePath.replace(/^[^/]*\//, '') || file.name }))
  const visible = named.filter(({ name }) => !HIDDEN.test(name))
  if (visible.some(({ name }) => name.endsWith('.rego')))
    throw new Error('Plain Rego is not edited here; upload it with `postern push`.')
  const documents = visible.filter(({ name }) => DOCUMENT_FILE.test(name)).sort((a, b) => (a.name < b.name ? -1 : 1))
  if (documents.length === 0) throw new Error('None of these is a file in YAML, JSON or TOML.')
  return Promise.all(
    documents.map(async ({ file, name }) => ({ name, text: decodeText(new Uint8Array(await file.arrayBuffer())) })),
  )
}
