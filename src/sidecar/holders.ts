import type { Fact } from '../decide/facts/merge.js'
import type { FactEntry, StoredFacts } from '../decide/facts/stored-facts.js'
import type { RevocationList, Revoked } from '../identity/revocations.js'
import { mapInTurns } from '../lib/turns.js'
import type { ProjectDirectory } from '../projects/directory.js'
import type { Project } from '../projects/project.js'
import type { Holder } from '../store/journal.js'
import type { StoredRecord } from '../store/records.js'

// Each of these connects one kind of the journal's records to the part that decisions read it from.

export function holdFacts(facts: StoredFacts): Holder {
  const toEntry = ({ key: [type = '', id = ''], value }: StoredRecord): FactEntry => ({
    type,
    id,
    fact: value as Fact | undefined,
  })
  return {
    set: (record) => facts.set(toEntry(record)),
    stage: async (records) => facts.stage(await mapInTurns(records, toEntry)),
    *listKeys() {
      for (const type of facts.listTypes()) {
        for (const id of facts.listIds(type)) yield [type, id]
      }
    },
  }
}

export function holdProjects(directory: ProjectDirectory): Holder {
  return {
    set: ({ key: [id = ''], value }) => directory.setProject(id, value as Project | undefined),
    *listKeys() {
      for (const id of directory.listIds()) yield [id]
    },
  }
}

export function holdMembers(directory: ProjectDirectory): Holder {
  return {
    set: ({ key: [project = '', user = ''], value }) => directory.setMember(project, user, value as string | undefined),
    *listKeys() {
      for (const [project, members] of directory.storedMembers) {
        for (const user of members.keys()) yield [project, user]
      }
    },
  }
}

export function holdRevocations(revocations: RevocationList): Holder {
  return {
    set({ key: [of, value], value: before }) {
      const target = { of, value } as Revoked
      if (before === undefined) revocations.deleteCutoff(target)
      else revocations.setCutoff(target, Number(before))
    },
    *listKeys() {
      for (const { of, value } of revocations.listTargets()) yield [of, value]
    },
  }
}
