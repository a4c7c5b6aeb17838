import type { ComponentChildren, VNode } from 'preact'
import type { Revision } from '../../store/revisions.js'
import { type Page, sendJson, toApiPath } from '../api.js'
import { Badge, Problem, Table } from '../components.js'
import { formatTime } from '../format.js'
import { useApi } from '../use-api.js'

/** Lists a bundle's revisions, and offers to serve an earlier one again. */
export function HistoryView({ bundle }: { bundle: string }): VNode {
  const { data, error, mutate } = useApi<Page<Revision>>(toApiPath('bundles', bundle, 'revisions'))

  function rollBack(id: string): void {
    const isConfirmed = confirm(`Serve the content of revision ${id} again?`)
    if (!isConfirmed) return
    mutate(() => sendJson('POST', toApiPath('bundles', bundle, 'revisions', id, 'rollback')))
  }

  function toRow({ id, created_at, creator, policy_name, active }: Revision): ComponentChildren[] {
    const state = active ? (
      <Badge good>active</Badge>
    ) : (
      <button type="button" onClick={() => rollBack(id)}>
        Roll back
      </button>
    )
    return [<code>{id}</code>, formatTime(created_at), creator, policy_name, state]
  }

  const rows = data?.result.map(toRow)
  return (
    <>
      <Problem text={error} />
      <Table head={['Revision', 'Created', 'By', 'Policy', 'State']} rows={rows} empty="Nothing has been uploaded." />
    </>
  )
}
