import type { JsonObject } from '../../lib/json.js'
import { Remote, type RemoteFlags, report, table } from '../remote.js'

type Flags = RemoteFlags & { description?: string; id?: string }

const at = (...parts: string[]): string => ['/v1/projects', ...parts.map(encodeURIComponent)].join('/')

async function list(flags: Flags, path: string, columns: string[]): Promise<undefined> {
  const items = await (await Remote.connect(flags)).list<JsonObject>(path)
  const rows = items.map((item) => columns.map((column) => String(item[column] ?? '')))
  report(flags, items, table([columns.map((column) => column.toUpperCase()), ...rows]))
}

async function send(flags: Flags, method: string, path: string, body?: JsonObject): Promise<undefined> {
  const project = await (await Remote.connect(flags)).json<JsonObject | undefined>(method, path, body)
  report(
    flags,
    project,
    project ? table(Object.entries(project).map(([key, value]) => [key, String(value ?? '')])) : 'done',
  )
}

/** The subcommands of `postern projects`, each with its arguments and then its flags. */
export const commands = {
  list: (flags: Flags) => list(flags, at(), ['name', 'id', 'description']),
  create: (name: string, flags: Flags) =>
    send(flags, 'POST', at(), { name, id: flags.id, description: flags.description }),
  show: (project: string, flags: Flags) => send(flags, 'GET', at(project)),
  update: (project: string, flags: Flags) => send(flags, 'PATCH', at(project), { description: flags.description }),
  delete: (project: string, flags: Flags) => send(flags, 'DELETE', at(project)),
  changes: (project: string, flags: Flags) =>
    list(flags, at(project, 'changes'), ['at', 'by', 'change', 'user', 'role', 'software']),
  members: (project: string, flags: Flags) => list(flags, at(project, 'members'), ['user', 'role', 'system']),
  'add-member': (project: string, user: string, role: string, flags: Flags) =>
    send(flags, 'PUT', at(project, 'members', user), { role }),
  'remove-member': (project: string, user: string, flags: Flags) => send(flags, 'DELETE', at(project, 'members', user)),
  software: (project: string, flags: Flags) => list(flags, at(project, 'software'), ['id']),
  'add-software': (project: string, id: string, flags: Flags) => send(flags, 'PUT', at(project, 'software', id)),
  'remove-software': (project: string, id: string, flags: Flags) => send(flags, 'DELETE', at(project, 'software', id)),
}
