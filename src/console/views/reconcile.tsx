import type { ComponentChildren, VNode } from 'preact'
import type { DriverStatus } from '../../reconcile/controller.js'
import type { Report } from '../../reconcile/reconciler.js'
import { sendJson } from '../api.js'
import { Badge, Message, Problem, Table } from '../components.js'
import { formatTime } from '../format.js'
import { useApi } from '../use-api.js'

const REFRESH_MS = 2000

/** Shows the state of each reconciliation driver, and the parts of the document that are left out. */
export function ReconcileView(): VNode {
  const { data, error, mutate } = useApi<Report<DriverStatus>>('/v1/reconcile', REFRESH_MS)

  function reconcileNow(): void {
    mutate(() => sendJson('POST', '/v1/reconcile'))
  }

  const rows = data && Object.entries(data.drivers).map(([driver, status]) => toRow(driver, status))
  return (
    <>
      <p>
        <button type="button" disabled={!rows?.length} onClick={reconcileNow}>
          Reconcile now
        </button>
      </p>
      <Problem text={error} />
      <Table
        head={['Driver', 'State', 'Last success', 'Changes applied', 'Notes']}
        rows={rows}
        empty="The config file has no reconcile section."
      />
      <ul class="list">
        {data?.left_out.map(({ message, file, line }) => (
          <li>
            <Message text={message} />
            <small>
              {file}, line {line}
            </small>
          </li>
        ))}
      </ul>
    </>
  )
}

function toRow(driver: string, { state, last_success, applied, error, notes }: DriverStatus): ComponentChildren[] {
  const isHealthy = state !== 'failed' && state !== 'drifted'
  const badge = <Badge good={isHealthy}>{state.replace('_', ' ')}</Badge>
  const texts = error === undefined ? notes : [error, ...notes]
  const messages = texts.map((text) => (
    <div>
      <Message text={text} />
    </div>
  ))
  return [driver, badge, formatTime(last_success), applied, messages]
}
