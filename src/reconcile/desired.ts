import type { ProjectDirectory } from '../projects/directory.js'
import { nameBucket, nameSystemUser } from '../projects/project.js'
import { claimEntry } from '../projects/request-project.js'
import type { Provision } from './provision.js'
import { buildStatements, type S3Policy, s3Policies } from './s3-policy.js'

/** One entry of one claim of a token. */
export interface Claim {
  key: string
  entry: string
}

/** What the policy and the projects want of other services, in no service's terms. */
export interface Desired {
  roles: { name: string; inherits: string[]; groups: string[]; claims: Claim[] }[]
  /** Every claim entry that there is, whether or not anyone holds it. */
  claims: Claim[]
  /** `user` is a `sub`, or a system user's name. */
  members: { user: string; isSystem: boolean; claims: Claim[] }[]
  storagePolicies: Map<string, S3Policy>
}

/** `storageClaim` is the claim from which the object store reads the names of policies. */
export function desiredState(
  { roles, rights, projectRoles }: Provision,
  directory: ProjectDirectory,
  owner: string,
  storageClaim: string,
): Desired {
  const storagePolicies = new Map(roles.flatMap(({ policies }) => Object.entries(policies)))
  const withClaims = roles.map(({ policies, ...role }) => ({
    ...role,
    claims: Object.keys(policies).map((entry) => ({ key: storageClaim, entry })),
  }))
  const desired: Desired = {
    roles: withClaims,
    claims: withClaims.flatMap(({ claims }) => claims),
    members: [],
    storagePolicies,
  }
  for (const project of directory.all()) {
    const claimsByRight = new Map<string, Claim[]>()
    for (const right of rights) {
      const own = { key: right.claimKey, entry: claimEntry(right, project.id) }
      const bucket = nameBucket(project)
      const [policy] = s3Policies(
        [...buildStatements(right.actions, bucket), ...buildStatements(right.actions, `${bucket}/*`)],
        owner,
      )
      // A right under another claim has a storage policy of its own name, since two rights may share a claim value.
      const name =
        right.claimKey === storageClaim
          ? own.entry
          : `${owner}.${right.name.replace(/\W/g, '-')}.${rights.indexOf(right)}_${project.id}`
      if (policy) storagePolicies.set(name, policy)
      claimsByRight.set(right.name, policy && name !== own.entry ? [own, { key: storageClaim, entry: name }] : [own])
    }
    desired.claims.push(...[...claimsByRight.values()].flat())
    for (const user of directory.listMembers(project)) {
      const held = projectRoles.find(({ name }) => name === directory.findRole(project, user))?.rights ?? []
      desired.members.push({
        user,
        isSystem: user === nameSystemUser(project),
        claims: held.flatMap((name) => claimsByRight.get(name) ?? []),
      })
    }
  }
  return desired
}
