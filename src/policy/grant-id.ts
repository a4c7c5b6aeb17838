/**
 * A grant is a part of a document that can allow a question. Decisions name grants by their ids, in `granted_by`.
 * This file alone knows how an id is spelled. No two grants of a document have the same id.
 */
export type Grant = { source: 'role'; role: string; index: number } | { source: SectionSource; index: number }

type SectionSource = keyof typeof SECTIONS

/** Maps each source other than a role to its section of the document. */
const SECTIONS = { policy: 'policies', right: 'rights', route: 'routes' }

const SOURCES_BY_SECTION = new Map(
  Object.entries(SECTIONS).map(([source, section]) => [section, source as SectionSource]),
)

const ROLE_PREFIX = 'roles.'

/** Gives an id such as `analyst[0]` or `policies[2]`. The first permission of a role named `policies` is `roles.policies[0]`. */
export function formatGrantId(grant: Grant): string {
  if (grant.source !== 'role') return `${SECTIONS[grant.source]}[${grant.index}]`
  const prefix = needsPrefix(grant.role) ? ROLE_PREFIX : ''
  return `${prefix}${grant.role}[${grant.index}]`
}

/** Reverses `formatGrantId`. A compiled policy holds only the ids, so this is how to learn a grant's source. */
export function parseGrantId(id: string): Grant {
  const bracket = id.lastIndexOf('[')
  const name = id.slice(0, bracket)
  const index = Number(id.slice(bracket + 1, -1))
  const source = SOURCES_BY_SECTION.get(name)
  if (source) return { source, index }
  const role = needsPrefix(name) ? name.slice(ROLE_PREFIX.length) : name
  return { source: 'role', role, index }
}

/** A role named `roles.policies` gets the prefix too, or its ids would be those of the role `policies`. */
function needsPrefix(role: string): boolean {
  let rest = role
  while (rest.startsWith(ROLE_PREFIX)) rest = rest.slice(ROLE_PREFIX.length)
  return SOURCES_BY_SECTION.has(rest)
}
