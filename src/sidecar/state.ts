import { Facts, type Lookup } from '../decide/facts/facts.js'
import { createLookup } from '../decide/facts/lookup.js'
import { SnapshotRef } from '../decide/snapshot.js'
import { RevocationList } from '../identity/revocations.js'
import type { Teams } from '../identity/teams.js'
import { toLowerCase } from '../policy/names.js'
import { ProjectDirectory } from '../projects/directory.js'
import type { Settings } from '../settings/resolve.js'
import { Journal } from '../store/journal.js'
import type { Store } from '../store/store.js'
import { holdFacts, holdMembers, holdProjects, holdRevocations } from './holders.js'
import { fetchFact } from './http-facts.js'

/** What decisions read. All of it is in memory, and the journal keeps it in sync with the store. */
export interface State {
  journal: Journal
  snapshotRef: SnapshotRef
  facts: Facts
  directory: ProjectDirectory
  revocations: RevocationList
}

/** Reads the stored facts, projects and revocations. The snapshot is still empty. */
export async function loadState(store: Store, settings: Settings, teams: Teams): Promise<State> {
  const snapshotRef = new SnapshotRef()
  const directory = new ProjectDirectory(snapshotRef, settings.systemUserRole, teams)
  const facts = new Facts(createLookups(settings), directory)
  const revocations = new RevocationList()

  const journal = new Journal(store, {
    revocation: holdRevocations(revocations),
    project: holdProjects(directory),
    member: holdMembers(directory),
    fact: holdFacts(facts.stored),
  })
  await journal.catchUp()
  return { journal, snapshotRef, facts, directory, revocations }
}

export function createLookups({ sections }: Settings): Map<string, Lookup> {
  const lookups = new Map<string, Lookup>()
  for (const [type, config] of Object.entries(sections.facts ?? {})) {
    const lookup = createLookup(type, (id) => fetchFact(id, config), config)
    lookups.set(toLowerCase(type), lookup)
  }
  return lookups
}
