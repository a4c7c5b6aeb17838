import { randomUUID } from 'node:crypto'
import { unique } from '../lib/collections.js'
import { ConflictError, InvalidParameterError, NotFoundError } from '../lib/errors.js'
import type { JsonObject } from '../lib/json.js'
import { quote } from '../policy/diagnostics.js'
import { suggestOrList } from '../policy/suggest.js'
import type { Activator } from '../publish/activator.js'
import type { Journal } from '../store/journal.js'
import { noteProjectChange } from '../store/project-changes.js'
import type { StoredRecord } from '../store/records.js'
import type { ProjectDirectory } from './directory.js'
import { nameSystemUser, type Project, SYSTEM_USER } from './project.js'

interface Edit {
  project: Project
  records: StoredRecord[]
  detail: { change: string } & JsonObject
}

const projectRecord = (project: Project): StoredRecord => ({ kind: 'project', key: [project.id], value: project })
const memberRecord = ({ id }: Project, user: string, role?: string): StoredRecord => ({
  kind: 'member',
  key: [id, user],
  value: role,
})

/** Changes projects, their members and their software. Each change is recorded with who made it, which is `by`. */
export class Projects {
  readonly #directory: ProjectDirectory
  readonly #journal: Journal
  readonly #activator: Activator

  constructor(directory: ProjectDirectory, journal: Journal, activator: Activator) {
    this.#directory = directory
    this.#journal = journal
    this.#activator = activator
  }

  get(reference: string): Project {
    const project = this.#directory.find(reference)
    if (!project) throw new NotFoundError(`there is no project ${quote(reference)}`)
    return project
  }

  create(
    given: Pick<Project, 'name' | 'description' | 'external_id' | 'software'> & { id?: string },
    by: string,
  ): Promise<Project> {
    return this.#edit(by, () => {
      const project = {
        ...given,
        id: given.id ?? randomUUID(),
        int_id: this.#directory.count + 1,
        software: unique(given.software).sort(),
      }
      const taken = [project.id, project.name].find(
        (reference) => this.#directory.find(reference) || this.#directory.knows(reference),
      )
      if (taken) throw new ConflictError(`${quote(taken)} is the name of a project, or is or was the id of one`)
      return {
        project,
        records: [projectRecord(project)],
        detail: { change: 'create', name: project.name, software: project.software },
      }
    })
  }

  update(
    reference: string,
    fields: Partial<Pick<Project, 'description' | 'external_id' | 'system_subject'>>,
    by: string,
  ): Promise<Project> {
    return this.#edit(by, () => {
      const project = { ...this.get(reference), ...fields }
      return { project, records: [projectRecord(project)], detail: { change: 'update', ...fields } }
    })
  }

  async remove(reference: string, by: string): Promise<void> {
    await this.#edit(by, () => {
      const project = this.get(reference)
      const members = [...this.#directory.storedMembers(project).keys()].map((user) => memberRecord(project, user))
      return {
        project,
        records: [...members, projectRecord({ ...project, deleted: true })],
        detail: { change: 'delete' },
      }
    })
  }

  /** It waits for an upload under way, which may be dropping the role. */
  async setMember(reference: string, given: string, role: string, by: string): Promise<void> {
    const edit = (): Edit => {
      const project = this.get(reference)
      const { roles } = this.#directory
      if (!roles.has(role)) {
        const help = roles.size > 0 ? suggestOrList(role, [...roles.keys()]) : 'declare it under `project_roles`'
        throw new InvalidParameterError(`there is no project role ${quote(role)}; ${help}`)
      }
      const isOwn = this.#directory.findBySystemUser(given)?.id === project.id
      if (!isOwn && (SYSTEM_USER.test(given) || this.#directory.findBySystemUser(given))) {
        throw new ConflictError(`${quote(given)} is a system user, and so a member of its own project alone`)
      }
      const user = isOwn ? nameSystemUser(project) : given
      return { project, records: [memberRecord(project, user, role)], detail: { change: 'set_member', user, role } }
    }
    await this.#activator.exclusively(() => this.#edit(by, edit))
  }

  async removeMember(reference: string, user: string, by: string): Promise<void> {
    await this.#edit(by, () => {
      const project = this.get(reference)
      if (this.#directory.findBySystemUser(user)?.id === project.id)
        throw new ConflictError("a project's system user cannot be removed")
      if (!this.#directory.storedMembers(project).has(user)) throw new NotFoundError(`${quote(user)} is not a member`)
      return { project, records: [memberRecord(project, user)], detail: { change: 'remove_member', user } }
    })
  }

  async setSoftware(reference: string, software: string, isMapped: boolean, by: string): Promise<void> {
    await this.#edit(by, () => {
      const earlier = this.get(reference)
      if (!isMapped && !earlier.software.includes(software)) throw new NotFoundError(`${quote(software)} is not mapped`)
      const others = earlier.software.filter((one) => one !== software)
      const project = { ...earlier, software: isMapped ? [...others, software].sort() : others }
      return {
        project,
        records: [projectRecord(project)],
        detail: { change: isMapped ? 'add_software' : 'remove_software', software },
      }
    })
  }

  async #edit(by: string, make: () => Edit): Promise<Project> {
    const { project } = await this.#journal.transact(async (db) => {
      const edit = make()
      await noteProjectChange(db, edit.project.id, by, edit.detail)
      return edit
    })
    return project
  }
}
