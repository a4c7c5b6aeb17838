import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Explanation } from '../analyze/explain/explain.js'
import type { RecentDecision } from '../observe/recent.js'
import type { Revision } from '../store/revisions.js'
import { api, at, useApi } from './api.js'
import { Badge, Field, Form, Problem, Table, Words, when } from './parts.js'

const inBundle = (bundle: string): string => `?bundle=${encodeURIComponent(bundle)}`

export function HistoryView({ bundle }: { bundle: string }): VNode {
  const { data, error, act } = useApi<{ result: Revision[] }>(at('bundles', bundle, 'revisions'))
  const rollBack = (id: string): void => {
    if (confirm(`Serve the content of revision ${id} again?`))
      act(() => api('POST', at('bundles', bundle, 'revisions', id, 'rollback')))
  }
  const rows = data?.result.map(({ id, created_at, creator, policy_name, active }) => [
    <code>{id}</code>,
    when(created_at),
    creator,
    policy_name,
    active ? (
      <Badge good>active</Badge>
    ) : (
      <button type="button" onClick={() => rollBack(id)}>
        Roll back
      </button>
    ),
  ])
  return (
    <>
      <Problem text={error} />
      <Table head={['Revision', 'Created', 'By', 'Policy', 'State']} rows={rows} empty="Nothing has been uploaded." />
    </>
  )
}

export function MatrixView({ bundle }: { bundle: string }): VNode {
  const { data, error } = useApi<{ result: { role: string; grants: { action: string; on: string }[] }[] }>(
    `/v1/matrix${inBundle(bundle)}`,
  )
  const actions = [...new Set(data?.result.flatMap(({ grants }) => grants.map(({ action }) => action)))].sort()
  const rows = data?.result.map(({ role, grants }) => [
    <strong>{role}</strong>,
    ...actions.map((action) =>
      grants
        .filter((grant) => grant.action === action)
        .map(({ on }) => (
          <div>
            <Words text={on} />
          </div>
        )),
    ),
  ])
  return (
    <>
      <Problem text={error} />
      <Table head={['Role', ...actions]} rows={rows} empty="The document has no roles." />
    </>
  )
}

export function TryView({ bundle }: { bundle: string }): VNode {
  const [{ data, error }, setState] = useState<{ data?: Explanation; error?: string }>({})
  async function ask(value: (name: string) => string): Promise<void> {
    const names = (field: string): string[] =>
      value(field)
        .split(',')
        .map((name) => name.trim())
        .filter(Boolean)
    try {
      const isKnown = ['id', 'roles', 'groups', 'claims'].some((field) => value(field))
      const subject = {
        id: value('id') || undefined,
        roles: names('roles'),
        groups: names('groups'),
        claims: JSON.parse(value('claims') || '{}'),
      }
      setState({
        data: await api('POST', `/v1/explain${inBundle(bundle)}`, {
          request: value('request'),
          subject: isKnown ? subject : undefined,
        }),
      })
    } catch (thrown) {
      setState({ error: (thrown as Error).message })
    }
  }
  return (
    <>
      <Form submit="Explain" onValues={ask}>
        <Field label="Request" name="request" hint="GET /reports/q1.csv" />
        <Field label="Subject" name="id" />
        <Field label="Roles" name="roles" hint="a, b" />
        <Field label="Groups" name="groups" />
        <Field label="Claims" name="claims" hint='{"scope": "read"}' />
      </Form>
      <Problem text={error} />
      <div role="status">
        {data && (
          <h2>
            <Badge good={data.decision.allow}>{data.decision.allow ? 'allowed' : 'denied'}</Badge>{' '}
            {data.decision.reason}
          </h2>
        )}
        <ul class="list">
          {data?.steps.map(({ text, file, line }) => (
            <li>
              <Words text={text} />
              {line && (
                <small>
                  {file}, line {line}
                </small>
              )}
            </li>
          ))}
        </ul>
      </div>
    </>
  )
}

export function DecisionsView(): VNode {
  const [filter, setFilter] = useState('')
  const { data, error } = useApi<{ result: RecentDecision[] }>(`/v1/decisions?${filter}`, 1000)
  const rows = data?.result.map(({ time, allow = false, reason, subject, request, action, resource, granted_by }) => [
    when(time),
    <Badge good={allow}>{allow ? 'allow' : 'deny'}</Badge>,
    subject,
    <code>{request ?? `${action ?? ''} ${resource ?? ''}`}</code>,
    granted_by?.join(', ') || reason,
  ])
  return (
    <>
      <Form
        submit="Filter"
        onValues={(value) =>
          setFilter(
            String(new URLSearchParams({ subject: value('subject'), outcome: value('outcome'), id: value('id') })),
          )
        }
      >
        <Field label="Subject" name="subject" />
        <Field label="Outcome" name="outcome" hint="allow or deny" />
        <Field label="Decision id" name="id" />
      </Form>
      <Problem text={error} />
      <Table head={['Time', 'Outcome', 'Subject', 'Asked', 'Why']} rows={rows} empty="No decisions yet." />
    </>
  )
}
