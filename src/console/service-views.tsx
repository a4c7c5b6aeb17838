import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { DriverStatus } from '../reconcile/controller.js'
import type { Report } from '../reconcile/reconciler.js'
import { api, at, useApi } from './api.js'
import { Badge, Field, Form, Problem, Table, Words, when } from './parts.js'

type List<T> = { result: T[]; next?: string }

const ALL = '?limit=1000'

function More({ list }: { list?: List<unknown> }): VNode | null {
  return list?.next ? (
    <p class="quiet">
      Only the first 1,000 are shown; <code>postern projects</code> lists them all.
    </p>
  ) : null
}

export function ProjectsView(): VNode {
  const { data, error, act } = useApi<List<{ id: string; name: string; description: string }>>(`/v1/projects${ALL}`)
  const [chosen, choose] = useState<string>()
  const rows = data?.result.map(({ id, name, description }) => [
    <button type="button" class="link" onClick={() => choose(name)}>
      {name}
    </button>,
    description,
    <code>{id}</code>,
  ])
  return (
    <>
      <Form
        submit="Create project"
        onValues={(value) =>
          act(() => api('POST', '/v1/projects', { name: value('name'), description: value('description') }))
        }
      >
        <Field label="Name" name="name" />
        <Field label="Description" name="description" />
      </Form>
      <Problem text={error} />
      <Table head={['Project', 'Description', 'Id']} rows={rows} empty="There are no projects." />
      <More list={data} />
      {chosen && <ProjectDetail key={chosen} project={chosen} />}
    </>
  )
}

function ProjectDetail({ project }: { project: string }): VNode {
  const members = useApi<List<{ user: string; role: string; system: boolean }>>(
    at('projects', project, 'members') + ALL,
  )
  const software = useApi<List<{ id: string }>>(at('projects', project, 'software') + ALL)
  const roles = useApi<List<{ name: string }>>('/v1/project-roles')
  const remover = (list: { act: typeof members.act }, kind: string, id: string): VNode => (
    <button
      type="button"
      aria-label={`Remove ${id}`}
      onClick={() => list.act(() => api('DELETE', at('projects', project, kind, id)))}
    >
      Remove
    </button>
  )
  return (
    <div class="split even">
      <section>
        <h2>Members of {project}</h2>
        <Table
          head={['User', 'Role', 'Change']}
          rows={members.data?.result.map(({ user, role, system }) => [
            user,
            role,
            system ? 'system user' : remover(members, 'members', user),
          ])}
          empty="None."
        />
        <More list={members.data} />
        <Form
          submit="Add member"
          onValues={(value) =>
            members.act(() => api('PUT', at('projects', project, 'members', value('user')), { role: value('role') }))
          }
        >
          <Field label="User" name="user" />
          <label>
            Role
            <select name="role">
              {roles.data?.result.map(({ name }) => (
                <option>{name}</option>
              ))}
            </select>
          </label>
        </Form>
        <Problem text={members.error} />
      </section>
      <section>
        <h2>Software of {project}</h2>
        <Table
          head={['Software', 'Change']}
          rows={software.data?.result.map(({ id }) => [id, remover(software, 'software', id)])}
          empty="None."
        />
        <Form
          submit="Add software"
          onValues={(value) => software.act(() => api('PUT', at('projects', project, 'software', value('software'))))}
        >
          <Field label="Software" name="software" />
        </Form>
        <Problem text={software.error} />
      </section>
    </div>
  )
}

export function ReconcileView(): VNode {
  const { data, error, act } = useApi<Report<DriverStatus>>('/v1/reconcile', 2000)
  const rows =
    data &&
    Object.entries(data.drivers).map(([name, status]) => [
      name,
      <Badge good={status.state !== 'failed' && status.state !== 'drifted'}>{status.state.replace('_', ' ')}</Badge>,
      when(status.last_success),
      status.applied,
      [status.error ?? [], status.notes].flat().map((text) => (
        <div>
          <Words text={text} />
        </div>
      )),
    ])
  return (
    <>
      <p>
        <button type="button" disabled={!rows?.length} onClick={() => act(() => api('POST', '/v1/reconcile'))}>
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
            <Words text={message} />
            <small>
              {file}, line {line}
            </small>
          </li>
        ))}
      </ul>
    </>
  )
}
