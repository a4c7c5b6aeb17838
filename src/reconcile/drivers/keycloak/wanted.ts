import { unique } from '../../../lib/collections.js'
import type { Claim, Desired } from '../../desired.js'
import type { Resource, Wanted } from '../../plan.js'

// Keycloak's stock mapper writes one client's roles into one claim. So each claim has a client of its own, and each entry
// is a role of that client. Links have no `spec`, and one that someone else made is as good as Postern's.

export const KINDS = [
  'claim',
  'mapper',
  'claim_entry',
  'role',
  'system_user',
  'inherits',
  'role_claim',
  'group_role',
  'member_claim',
  'system_user_claim',
]

export const resource = (kind: string, ...name: string[]): Resource => ({ kind, name })

/** The settings of the stock client-role mapper for a claim. A dot in its name would otherwise nest it. */
export function mapperConfig(claim: string, owner: string): Record<string, string> {
  return {
    'usermodel.clientRoleMapping.clientId': claimClientId(claim, owner),
    'claim.name': claim.replaceAll('.', '\\.'),
    'jsonType.label': 'String',
    multivalued: 'true',
    'access.token.claim': 'true',
    'id.token.claim': 'true',
  }
}

export function claimClientId(claim: string, owner: string): string {
  return `${owner}:${claim}`
}

export function wantedOfKeycloak({ roles, claims, members }: Desired, tokenClients: string[], owner: string): Wanted[] {
  const getOrInsert = ({ key, entry }: Claim): Resource => resource('claim_entry', key, entry)
  const link = (kind: string, holder: Resource, target: Resource): Wanted => ({
    kind,
    name: [...holder.name, ...target.name],
    requires: [holder, target],
  })
  return [
    ...unique(claims.map(({ key }) => key)).flatMap((key) => [
      { ...resource('claim', key), spec: {} },
      ...tokenClients.map((client) => ({
        ...link('mapper', resource('client', client), resource('claim', key)),
        spec: mapperConfig(key, owner),
      })),
    ]),
    ...claims.map((claim) => ({ ...getOrInsert(claim), spec: {}, requires: [resource('claim', claim.key)] })),
    ...roles.flatMap(({ name, inherits, groups, claims: held }) => {
      const role = resource('role', name)
      return [
        { ...role, spec: { groups: groups.toSorted() } },
        ...inherits.map((parent) => link('inherits', role, resource('role', parent))),
        ...held.map((claim) => link('role_claim', role, getOrInsert(claim))),
        ...groups.map((group) => link('group_role', resource('group', group), role)),
      ]
    }),
    ...members.flatMap(({ user, isSystem, claims: held }) => {
      const holder = resource(isSystem ? 'system_user' : 'user', user)
      return [
        ...(isSystem ? [{ ...holder, spec: {} }] : []),
        ...held.map((claim) => link(isSystem ? 'system_user_claim' : 'member_claim', holder, getOrInsert(claim))),
      ]
    }),
  ]
}
