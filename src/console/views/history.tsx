import type { VNode } from 'preact'
import { useMemo, useState } from 'preact/hooks'
import type { AccessDiff } from '../../api/admin/access-changes.js'
import type { RevisionFiles } from '../../api/admin/history.js'
import type { Revision } from '../../store/revisions.js'
import { type Page, sendJson, toApiPath } from '../api.js'
import { Badge, Problem } from '../components.js'
import { Editor } from '../editor/editor.js'
import { FileTabs } from '../editor/file-tabs.js'
import { Changes } from '../findings.js'
import { formatTime } from '../format.js'
import { type Place, toHref, type ViewProps } from '../location.js'
import { useApi } from '../use-api.js'

const PAGE_SIZE = 50
const REFRESH_MS = 5000

/** Lists a bundle's revisions, and shows one with its change of access and its source. */
export function HistoryView({ bundle, place, onPublished }: ViewProps): VNode {
  const [after, setAfter] = useState('')
  const query = new URLSearchParams({ limit: String(PAGE_SIZE), after })
  const list = useApi<Page<Revision>>(`${toApiPath('bundles', bundle, 'revisions')}?${query}`, REFRESH_MS)
  const revisions = list.data?.result ?? []
  const shownId = place.revision ?? revisions[0]?.id
  if (list.status === 404) return <p class="quiet">Nothing has been published to this bundle.</p>

  async function rollBack(id: string): Promise<void> {
    if (!confirm(`Serve the content of revision ${id} again?`)) return
    await list.mutate(async () => {
      await sendJson('POST', toApiPath('bundles', bundle, 'revisions', id, 'rollback'))
      setAfter('')
      location.hash = toHref({ view: 'History', bundle })
      onPublished()
    })
  }

  const isActive = revisions.some(({ id, active }) => id === shownId && active)
  return (
    <>
      <Problem text={list.error} />
      <div class="history">
        <ul class="revisions" aria-label="Revisions">
          {revisions.map(({ id, created_at, creator, policy_name, active }) => (
            <li>
              <a href={toHref({ view: 'History', bundle, revision: id })} aria-current={id === shownId}>
                {formatTime(created_at)} {active && <Badge good>active</Badge>}
                <small>
                  {policy_name}, by {creator}
                </small>
              </a>
            </li>
          ))}
          {(after || list.data?.next) && (
            <li class="row">
              <button type="button" disabled={!after} onClick={() => setAfter('')}>
                Newest
              </button>
              <button type="button" disabled={!list.data?.next} onClick={() => setAfter(list.data?.next ?? '')}>
                Older
              </button>
            </li>
          )}
        </ul>
        {shownId && (
          <div key={shownId}>
            <h2 class="row">
              Revision <code>{shownId}</code>
              <button type="button" class="end" disabled={isActive} onClick={() => rollBack(shownId)}>
                Roll back to this
              </button>
            </h2>
            <RevisionChanges bundle={bundle} id={shownId} />
            <RevisionSource place={{ ...place, bundle, revision: shownId }} />
          </div>
        )}
      </div>
    </>
  )
}

function RevisionChanges({ bundle, id }: { bundle: string; id: string }): VNode {
  const { data, error } = useApi<AccessDiff>(toApiPath('bundles', bundle, 'revisions', id, 'changes'))
  if (error) return <Problem text={error} />
  return (
    <div class="bounded">
      {data ? <Changes diff={data} /> : <p class="quiet">Comparing it with the revision before…</p>}
    </div>
  )
}

function RevisionSource({ place }: { place: Place & { bundle: string; revision: string } }): VNode {
  const { bundle, revision, line } = place
  const { data, error } = useApi<RevisionFiles>(toApiPath('bundles', bundle, 'revisions', revision, 'files'))
  const cursor = useMemo(() => (line ? { line, column: 1 } : undefined), [line, place.file])
  const file = data?.files.find(({ name }) => name === place.file) ?? data?.files[0]
  if (!data) return <Problem text={error} />
  if (!file) return <p class="quiet">This revision has only WASM or data, and no source.</p>

  function show(name: string): void {
    location.hash = toHref({ view: 'History', bundle, revision, file: name })
  }
  return (
    <div class="pane">
      <FileTabs names={data.files.map(({ name }) => name)} selected={file.name} onSelect={show} />
      <Editor key={file.name} label="Source of the revision" text={file.text} cursor={cursor} />
    </div>
  )
}
