import { writeRecords } from '#dist/store/records'
import { Store } from '#dist/store/store'
import { tempFolder } from './cleanup.js'

/** Gives a new state that holds these records. The API would need a request for each project and member. */
export async function stateWith(records, state = tempFolder()) {
  const store = await Store.open(state)
  await store.write((db) => writeRecords(db, 1, records))
  await store.close()
  return state
}

export function projectRecord(name, number) {
  return { kind: 'project', key: [name], value: { id: name, name, description: '', int_id: number, software: [] } }
}

export function memberRecord(project, user, role) {
  return { kind: 'member', key: [project, user], value: role }
}
