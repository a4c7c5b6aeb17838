import type { ComponentChildren, VNode } from 'preact'
import type { ShadowReport } from '../../review/shadows.js'
import { sendJson, toApiPath } from '../api.js'
import { Problem, Table, Verdict } from '../components.js'
import { describeAsked, describeCause, formatTime } from '../format.js'
import { toHref, type ViewProps } from '../location.js'
import { useApi } from '../use-api.js'

const REFRESH_MS = 1000
const OVERTAKEN = 'The active revision has changed since this shadow began, and promoting it would undo that.'

/** Shows where a bundle's shadow has disagreed with the active revision, and promotes it or drops it. */
export function ShadowView({ bundle, activeId, onPublished }: ViewProps): VNode {
  const path = toApiPath('bundles', bundle, 'shadow')
  const { data, error, status, mutate } = useApi<ShadowReport>(path, REFRESH_MS)
  if (status === 404) {
    return (
      <p class="quiet">
        This bundle has no shadow. A shadow is a draft that is asked about real requests, and decides none of them.
        Start one with “Run as shadow” in <a href={toHref({ view: 'Policy', bundle })}>the editor</a>.
      </p>
    )
  }
  if (!data) return <Problem text={error} />

  const isOvertaken = data.base !== activeId
  async function promote(): Promise<void> {
    if (!confirm(`${isOvertaken ? `${OVERTAKEN} ` : ''}Make the shadow the active revision?`)) return
    await mutate(() => sendJson('POST', `${path}/promote`, undefined, { 'if-match': `"${activeId}"` }))
    onPublished()
  }

  const figures: [label: string, count: number][] = [
    ['compared', data.compared],
    ['newly allowed', data.gained],
    ['newly denied', data.lost],
    ['skipped under load', data.skipped],
  ]
  return (
    <>
      <p class="row">
        <button type="button" class="primary" onClick={promote}>
          Promote
        </button>
        <button type="button" onClick={() => mutate(() => sendJson('DELETE', path))}>
          Drop
        </button>
        <span class="quiet">It has run since {formatTime(data.since)}.</span>
      </p>
      {isOvertaken && (
        <p role="alert" class="warning">
          {OVERTAKEN}
        </p>
      )}
      <Problem text={error} />
      <ul class="figures">
        {figures.map(([label, count]) => (
          <li class="card">
            <strong>{count.toLocaleString()}</strong> {label}
          </li>
        ))}
      </ul>
      <h2>The latest disagreements</h2>
      <Table
        head={['Time', 'Subject', 'Asked', 'Active', 'Shadow']}
        rows={data.samples.map(toRow)}
        empty="The two have not disagreed."
      />
    </>
  )
}

function toRow(sample: ShadowReport['samples'][number]): ComponentChildren[] {
  const outcomes = [sample, sample.candidate].map((decision) => (
    <span>
      <Verdict allow={decision.allow} /> {describeCause(decision)}
    </span>
  ))
  return [formatTime(sample.time), sample.subject, <code>{describeAsked(sample)}</code>, ...outcomes]
}
