import type { ComponentChildren, VNode } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import type { Explanation } from '../../analyze/explain/step.js'
import type { RecentDecision } from '../../observe/recent.js'
import { type Page, toApiPath } from '../api.js'
import { Field, type FieldReader, Form, Problem, Table, Verdict } from '../components.js'
import { linkToRevision, Steps } from '../findings.js'
import { describeAsked, describeCause, formatTime } from '../format.js'
import { toHref, type ViewProps } from '../location.js'
import { useApi } from '../use-api.js'
import { DecisionChart } from './chart.js'

const REFRESH_MS = 1000

/** Lists the sidecar's recent decisions as they are made. The list stands still while one of them is open. */
export function DecisionsView({ bundle, place }: ViewProps): VNode {
  const [filter, setFilter] = useState<Record<string, string>>({ bundle })
  const path = `/v1/decisions?${new URLSearchParams(filter)}`
  const { data, error } = useApi<Page<RecentDecision>>(path, place.decision ? undefined : REFRESH_MS)

  function applyFilter(readField: FieldReader): void {
    const id = readField('id')
    // A user who reports an id does not know which bundle answered.
    setFilter(id ? { id } : { bundle, subject: readField('subject'), outcome: readField('outcome') })
  }

  function toRow(decision: RecentDecision): ComponentChildren[] {
    const { id, time, allow, subject } = decision
    const link = (
      <a href={toHref({ view: 'Decisions', bundle, decision: id })} aria-current={id === place.decision}>
        <code>{describeAsked(decision)}</code>
      </a>
    )
    return [
      <time dateTime={String(time)}>{new Date(time).toLocaleTimeString()}</time>,
      <Verdict allow={allow} />,
      subject,
      link,
      describeCause(decision),
    ]
  }

  return (
    <>
      <DecisionChart bundle={bundle} />
      <div class={place.decision ? 'split detailed' : undefined}>
        <div>
          <Form submitLabel="Filter" onSubmit={applyFilter}>
            <Field label="Subject" name="subject" />
            <label>
              Outcome
              <select name="outcome">
                <option value="">any</option>
                <option>allow</option>
                <option>deny</option>
              </select>
            </label>
            <Field label="Decision id" name="id" hint="From X-Decision-Id" />
          </Form>
          <Problem text={error} />
          <Table
            head={['Time', 'Outcome', 'Subject', 'Asked', 'Why']}
            rows={data?.result.map(toRow)}
            empty="No recent decision fits."
          />
        </div>
        {place.decision && <DecisionDetail key={place.decision} id={place.decision} bundle={bundle} />}
      </div>
    </>
  )
}

function DecisionDetail({ id, bundle }: { id: string; bundle: string }): VNode {
  const decision = useApi<Page<RecentDecision>>(`/v1/decisions?id=${encodeURIComponent(id)}`).data?.result[0]
  const { data, error } = useApi<Explanation>(toApiPath('decisions', id, 'explanation'))
  const panel = useRef<HTMLElement>(null)
  useEffect(() => panel.current?.scrollIntoView({ block: 'nearest' }), [data])
  return (
    <section ref={panel} class="card" aria-label="Explanation">
      <h2 class="row">
        Why
        <a class="end" href={toHref({ view: 'Decisions', bundle })}>
          Close
        </a>
      </h2>
      <Problem text={error} />
      {decision && (
        <p>
          <Verdict allow={decision.allow} /> <code>{describeAsked(decision)}</code>
          <small>
            {decision.subject ?? 'No subject'}, {formatTime(decision.time)}, reason <code>{decision.reason}</code>
          </small>
          <small>Decision {decision.id}</small>
        </p>
      )}
      {decision && data && (
        <Steps steps={data.steps} linkTo={linkToRevision(decision.bundle ?? bundle, decision.revision)} />
      )}
      {data?.steps.length === 0 && (
        <p class="quiet">Only a policy document's decisions are explained, while its revision is at hand.</p>
      )}
    </section>
  )
}
