import type { CompiledProjectRole, CompiledRight } from '../compile/translate/metadata.js'
import type { ProjectFacts } from '../decide/facts/facts.js'
import { DEFAULT_BUNDLE, type LoadedBundle, type Snapshot, type SnapshotRef } from '../decide/snapshot.js'
import { getOrInsert } from '../lib/collections.js'
import { member, toText } from '../lib/json.js'
import type { AnyQuestion } from '../policy/question.js'
import { BUCKET_PREFIX, nameBucket, nameSystemUser, type Project } from './project.js'

export interface Membership {
  project: Project
  role: string
}

/** A project role with its rights. `number` is its place among all of them, from 1. */
export interface DeclaredRole extends Omit<CompiledProjectRole, 'rights'> {
  number: number
  rights: CompiledRight[]
}

/** The project roles of all the documents. Where two declare one name, the default bundle's counts. */
export function declaredRoles(bundles: ReadonlyMap<string, LoadedBundle>): Map<string, DeclaredRole> {
  const roles = new Map<string, DeclaredRole>()
  for (const name of [DEFAULT_BUNDLE, ...[...bundles.keys()].sort()]) {
    const { rights = [], projectRoles = [] } = bundles.get(name)?.content.manifest.metadata?.postern ?? {}
    for (const role of projectRoles) {
      getOrInsert(roles, role.name, () => ({
        ...role,
        number: roles.size + 1,
        rights: rights.filter((right) => role.rights.includes(right.name)),
      }))
    }
  }
  return roles
}

/** The projects and their members, in memory. Every lookup that a decision makes costs the same however many there are. */
export class ProjectDirectory implements ProjectFacts {
  readonly #snapshotRef: Pick<SnapshotRef, 'current'>
  readonly #rolesBySnapshot = new WeakMap<Snapshot, Map<string, DeclaredRole>>()
  readonly #systemUserRole?: string
  readonly #byId = new Map<string, Project>()
  readonly #byName = new Map<string, Project>()
  readonly #bySystemUser = new Map<string, Project>()
  /** Roles by project and then user, and by user and then project. */
  readonly #members = new Map<string, Map<string, string>>()
  readonly #memberships = new Map<string, Map<string, string>>()

  constructor(snapshotRef: Pick<SnapshotRef, 'current'>, systemUserRole?: string) {
    this.#snapshotRef = snapshotRef
    this.#systemUserRole = systemUserRole
  }

  /** The project roles that the documents being served declare. */
  get roles(): ReadonlyMap<string, DeclaredRole> {
    const snapshot = this.#snapshotRef.current
    return getOrInsert(this.#rolesBySnapshot, snapshot, () => declaredRoles(snapshot.bundles))
  }

  /** Every project that there has ever been. */
  get count(): number {
    return this.#byId.size
  }

  /** The ones that are not deleted. */
  all(): Project[] {
    return [...this.#byName.values()]
  }

  find(idOrName: string): Project | undefined {
    const project = this.#byId.get(idOrName)
    return project && !project.deleted ? project : this.#byName.get(idOrName)
  }

  /** Whether the id is, or was, a stored project's. */
  knows(id: string): boolean {
    return this.#byId.has(id)
  }

  /** The project whose system user this is, by its name or its `sub`. */
  findBySystemUser(user: string): Project | undefined {
    return this.#bySystemUser.get(user)
  }

  findRole(project: Project, user: string): string | undefined {
    const own = this.#bySystemUser.get(user)
    if (!own) return this.#members.get(project.id)?.get(user)
    if (own.id !== project.id) return undefined
    return (
      this.#members.get(project.id)?.get(nameSystemUser(project)) ??
      this.#systemUserRole ??
      this.roles.keys().next().value
    )
  }

  listRights(project: Project, user: string): CompiledRight[] {
    return this.roles.get(this.findRole(project, user) ?? '')?.rights ?? []
  }

  /** Roles by user, as they are stored. The system user is among them only if it was given a role of its own. */
  storedMembers({ id }: Project): ReadonlyMap<string, string> {
    return this.#members.get(id) ?? new Map()
  }

  listMembers(project: Project): string[] {
    return [...new Set([...this.storedMembers(project).keys(), nameSystemUser(project)])]
  }

  listMemberships(user: string): Membership[] {
    const own = this.#bySystemUser.get(user)
    const projects = own ? [own] : [...(this.#memberships.get(user)?.keys() ?? [])].flatMap((id) => this.find(id) ?? [])
    return projects.flatMap((project) => {
      const role = this.findRole(project, user)
      return role === undefined ? [] : [{ project, role }]
    })
  }

  /** How many members have each role. */
  roleCounts(): Map<string, number> {
    const counts = new Map<string, number>()
    for (const members of this.#members.values())
      for (const role of members.values()) counts.set(role, (counts.get(role) ?? 0) + 1)
    return counts
  }

  resolveId(reference: string | undefined): string | undefined {
    return reference ? this.findId(reference) : undefined
  }

  /** Gives the id of the project with this id or name. A reference to no stored project is taken for an id. */
  findId(reference: string): string {
    return this.#byId.has(reference) ? reference : (this.#byName.get(reference)?.id ?? reference)
  }

  complete(question: AnyQuestion): AnyQuestion {
    if (this.#byId.size === 0) return question
    const named = toText(member(question.project, 'id'))
    const project = named === undefined ? this.#ofBucket(question) : this.#byId.get(this.findId(named))
    if (!project) return question
    const { id, software, deleted } = project
    const role = this.findRole(project, toText(member(question.subject, 'id')) ?? '')
    return {
      ...question,
      project: deleted ? { id, stored: true } : { id, stored: true, role, software, bucket: nameBucket(project) },
    }
  }

  setProject(project: Project): void {
    const index = (one: Project): [Map<string, Project>, string][] => [
      [this.#byName, one.name],
      ...[nameSystemUser(one), ...(one.system_subject ? [one.system_subject] : [])].map(
        (user): [Map<string, Project>, string] => [this.#bySystemUser, user],
      ),
    ]
    const earlier = this.#byId.get(project.id)
    for (const [map, key] of earlier ? index(earlier) : []) if (map.get(key) === earlier) map.delete(key)
    this.#byId.set(project.id, project)
    for (const [map, key] of project.deleted ? [] : index(project)) map.set(key, project)
  }

  setMember(project: string, user: string, role: string | undefined): void {
    for (const [table, outer, inner] of [
      [this.#members, project, user],
      [this.#memberships, user, project],
    ] as const) {
      const roles = getOrInsert(table, outer, () => new Map<string, string>())
      if (role === undefined) roles.delete(inner)
      else roles.set(inner, role)
      if (roles.size === 0) table.delete(outer)
    }
  }

  /** A storage request that names no project is in the one whose bucket it is about. */
  #ofBucket({ action, resource }: AnyQuestion): Project | undefined {
    const id = typeof resource === 'string' ? resource : member(resource, 'id')
    if (typeof id !== 'string' || !id.startsWith(BUCKET_PREFIX) || !/^s3:/i.test(String(action))) return undefined
    return this.#byName.get(id.slice(BUCKET_PREFIX.length).split('/', 1)[0] ?? '')
  }
}
