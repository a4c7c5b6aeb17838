import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { type Page, sendJson, toApiPath } from '../api.js'
import { Field, type FieldReader, Form, Problem, Table } from '../components.js'
import { useApi } from '../use-api.js'

interface Project {
  id: string
  name: string
  description: string
}

interface Member {
  user: string
  role: string
  system: boolean
}

/** The console shows only the first page of a list, so it asks for the largest one. */
const LARGEST_PAGE = '?limit=1000'

/** Lists and creates projects, and edits the members and software of the selected one. */
export function ProjectsView(): VNode {
  const { data, error, mutate } = useApi<Page<Project>>(`/v1/projects${LARGEST_PAGE}`)
  const [selected, setSelected] = useState<string>()

  function createProject(readField: FieldReader): void {
    const project = { name: readField('name'), description: readField('description') }
    mutate(() => sendJson('POST', '/v1/projects', project))
  }

  const rows = data?.result.map(({ id, name, description }) => [
    <button type="button" class="link" onClick={() => setSelected(name)}>
      {name}
    </button>,
    description,
    <code>{id}</code>,
  ])
  return (
    <>
      <Form submitLabel="Create project" onSubmit={createProject}>
        <Field label="Name" name="name" />
        <Field label="Description" name="description" />
      </Form>
      <Problem text={error} />
      <Table head={['Project', 'Description', 'Id']} rows={rows} empty="There are no projects." />
      <TruncationNote page={data} />
      {selected && <ProjectDetail key={selected} project={selected} />}
    </>
  )
}

function ProjectDetail({ project }: { project: string }): VNode {
  return (
    <div class="split even">
      <MembersSection project={project} />
      <SoftwareSection project={project} />
    </div>
  )
}

function MembersSection({ project }: { project: string }): VNode {
  const { data, error, mutate } = useApi<Page<Member>>(toApiPath('projects', project, 'members') + LARGEST_PAGE)
  const roles = useApi<Page<{ name: string }>>('/v1/project-roles')

  function addMember(readField: FieldReader): void {
    const path = toApiPath('projects', project, 'members', readField('user'))
    mutate(() => sendJson('PUT', path, { role: readField('role') }))
  }

  function removeMember(user: string): void {
    mutate(() => sendJson('DELETE', toApiPath('projects', project, 'members', user)))
  }

  const rows = data?.result.map(({ user, role, system }) => {
    const change = system ? 'system user' : <RemoveButton id={user} onRemove={removeMember} />
    return [user, role, change]
  })
  return (
    <section>
      <h2>Members of {project}</h2>
      <Table head={['User', 'Role', 'Change']} rows={rows} empty="None." />
      <TruncationNote page={data} />
      <Form submitLabel="Add member" onSubmit={addMember}>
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
      <Problem text={error} />
    </section>
  )
}

function SoftwareSection({ project }: { project: string }): VNode {
  const listPath = toApiPath('projects', project, 'software') + LARGEST_PAGE
  const { data, error, mutate } = useApi<Page<{ id: string }>>(listPath)

  function addSoftware(readField: FieldReader): void {
    mutate(() => sendJson('PUT', toApiPath('projects', project, 'software', readField('software'))))
  }

  function removeSoftware(id: string): void {
    mutate(() => sendJson('DELETE', toApiPath('projects', project, 'software', id)))
  }

  const rows = data?.result.map(({ id }) => [id, <RemoveButton id={id} onRemove={removeSoftware} />])
  return (
    <section>
      <h2>Software of {project}</h2>
      <Table head={['Software', 'Change']} rows={rows} empty="None." />
      <Form submitLabel="Add software" onSubmit={addSoftware}>
        <Field label="Software" name="software" />
      </Form>
      <Problem text={error} />
    </section>
  )
}

function RemoveButton({ id, onRemove }: { id: string; onRemove: (id: string) => void }): VNode {
  return (
    <button type="button" aria-label={`Remove ${id}`} onClick={() => onRemove(id)}>
      Remove
    </button>
  )
}

function TruncationNote({ page }: { page?: Page<unknown> }): VNode | null {
  if (!page?.next) return null
  return (
    <p class="quiet">
      Only the first 1,000 are shown; <code>postern projects</code> lists them all.
    </p>
  )
}
