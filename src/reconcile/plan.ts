import { isDeepStrictEqual } from 'node:util'

/** One thing in another service, as it should be or as it is. */
export interface Resource {
  kind: string
  /** Its parts tell it from others of its kind, such as a role and the group that it is mapped to. */
  name: string[]
  /** What is compared. */
  spec?: unknown
}

export interface Wanted extends Resource {
  /** It is left out when one of these is someone else's, or cannot exist. */
  requires?: Resource[]
}

export interface Observed extends Resource {
  /** Whether Postern made it, or has adopted it. */
  owned: boolean
}

export interface Observation {
  resources: Observed[]
  /** What is required, is not there, and is not Postern's to make. */
  absent?: Resource[]
}

export interface Change extends Resource {
  action: 'create' | 'update' | 'adopt' | 'delete'
  before?: unknown
}

export interface Plan {
  changes: Change[]
  /** What the policy wants and will not get, each with its reason. */
  notes: string[]
}

export function formatAddress({ kind, name }: Resource): string {
  return `${kind} ${name.map((part) => JSON.stringify(part)).join(' -> ')}`
}

/**
 * The changes that make a service match the policy. What Postern does not own is never changed.
 * `kinds` is the order in which things depend on each other. Deletions come first, so that a run that stops halfway has
 * taken access away before it has given any.
 */
export function plan(
  wanted: Wanted[],
  { resources, absent = [] }: Observation,
  kinds: string[],
  adopts: (resource: Resource) => boolean,
): Plan {
  const byKind = (a: Resource, b: Resource): number => kinds.indexOf(a.kind) - kinds.indexOf(b.kind)
  const remaining = new Map(resources.map((resource) => [formatAddress(resource), resource]))
  const blocked = new Set(absent.map(formatAddress))
  const notes = [...blocked].map((address) => `${address} does not exist`)
  const changes: Change[] = []
  for (const { requires = [], ...resource } of [
    ...new Map(wanted.map((one) => [formatAddress(one), one])).values(),
  ].sort(byKind)) {
    const address = formatAddress(resource)
    if (requires.some((one) => blocked.has(formatAddress(one)))) {
      blocked.add(address)
      continue
    }
    const found = remaining.get(address)
    remaining.delete(address)
    const isAsWanted = isDeepStrictEqual(found?.spec, resource.spec)
    if (!found) changes.push({ action: 'create', ...resource })
    else if (found.owned ? !isAsWanted : adopts(resource))
      changes.push({ action: found.owned ? 'update' : 'adopt', ...resource, before: found.spec })
    else if (!found.owned && resource.spec !== undefined) {
      blocked.add(address)
      notes.push(`${address} was made by someone else, and is left alone; list it under \`adopt\` to manage it`)
    }
  }
  const deletions = [...remaining.values()].filter(({ owned }) => owned).sort((a, b) => byKind(b, a))
  return {
    changes: [
      ...deletions.map(({ kind, name, spec }): Change => ({ action: 'delete', kind, name, before: spec })),
      ...changes,
    ],
    notes,
  }
}
