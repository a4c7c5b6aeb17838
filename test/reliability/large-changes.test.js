import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect } from 'chai'
import { loadState } from '#dist/sidecar/state'
import { Store } from '#dist/store/store'
import { defer } from '../support/cleanup.js'
import { memberRecord, projectRecord, stateWith } from '../support/records.js'
import { startFollower, startLeader } from '../support/sidecar.js'

const COUNT = 12_000

const POLICY = `
roles:
  - { name: before, permissions: [{ action: read, resourceSpec: [{ attr: state, operation: equals, value: after }] }] }
  - { name: after, permissions: [{ action: read, resourceSpec: [{ attr: state, operation: equals, value: before }] }] }
project_roles: [{ name: scientist }]
`

const listOf = (make) => Array.from({ length: COUNT }, (_, index) => make(index))

/** Gives the answers to a question that is asked over and over until the work is done. */
async function askDuring(work, ask) {
  let isDone = false
  const working = work.finally(() => {
    isDone = true
  })
  const answers = []
  while (!isDone) answers.push(await ask())
  await working
  return answers
}

describe('a change of many records', () => {
  it('lets decisions go on, and none of them sees half of a batch of facts', async () => {
    const leader = await startLeader({ policy: POLICY })
    const batchOf = (state) => [
      { type: 'user', id: 'u1', roles: [state] },
      ...listOf((n) => ({ type: 'note', id: `n${n}`, attributes: { state } })),
    ]
    await leader.admin('PUT', '/v1/facts/note/kept', { owner: 'u1' })
    await leader.admin('POST', '/v1/facts', batchOf('before'))
    // Only the user's old role with the note's new state, or the reverse, would allow this.
    const question = { subject: { id: 'u1' }, action: 'read', resource: { type: 'note', id: `n${COUNT - 1}` } }
    const ask = async () => (await leader.admin('POST', '/v1/data/authz/allow', { input: question })).json.result

    const answers = await askDuring(leader.admin('POST', '/v1/facts', batchOf('after')), ask)
    expect(new Set(answers)).to.deep.equal(new Set([false]))
    expect(answers.length).to.be.above(10)
    for (const sidecar of [leader, await startFollower(leader)]) {
      expect((await sidecar.admin('GET', `/v1/facts/note/n${COUNT - 1}`)).json).to.deep.equal({
        attributes: { state: 'after' },
      })
      expect((await sidecar.admin('GET', '/v1/facts/note/kept')).json).to.deep.equal({ owner: 'u1' })
    }
  })

  for (const kind of ['fact', 'member']) {
    it(`shows no mix of several writes that a process catches up with, among many of the kind ${kind}`, async () => {
      const store = await Store.open(':memory:')
      defer(() => store.close())
      const { journal, facts, directory } = await loadState(store, { sections: {} })
      const fact = { kind: 'fact', key: ['user', 'u1'] }
      await journal.mirror({ position: 1, records: [{ ...fact, value: { roles: ['analyst'] } }] })

      const others = listOf((n) => ({ kind, key: ['other', `n${n}`], value: kind === 'fact' ? {} : 'scientist' }))
      const records = [memberRecord('lung', 'u1', 'scientist'), ...Array(10).fill(others).flat(), fact]
      const look = async () => {
        await nextTurn()
        const isMixed = directory.storedMembers.has('lung') && facts.stored.find('user', 'u1') !== undefined
        return isMixed && !journal.isBetweenStates
      }
      const seen = await askDuring(journal.mirror({ position: 4, records }, { position: 1 }), look)
      expect(new Set(seen)).to.deep.equal(new Set([false]))
      expect([directory.storedMembers.has('lung'), journal.isBetweenStates]).to.deep.equal([true, false])
    })
  }

  it('applies a long patch of data in order, or not at all', async () => {
    const sidecar = await startLeader()
    await sidecar.admin('PUT', '/v1/data/a', { list: [] })
    const additions = listOf((n) => ({ op: 'add', path: `/k${n}`, value: { n } }))
    const edits = [
      { op: 'replace', path: '/k1/n', value: 'one' },
      { op: 'remove', path: '/k2' },
      { op: 'add', path: '/list/-', value: 'last' },
      { op: 'add', path: '/list/0', value: 'first' },
    ]
    const read = async () => (await sidecar.admin('GET', '/v1/data/a')).json.result
    expect(
      (await sidecar.admin('PATCH', '/v1/data/a', [...additions, { op: 'remove', path: '/none' }])).status,
    ).to.equal(404)
    expect(await read()).to.deep.equal({ list: [] })
    await sidecar.admin('PATCH', '/v1/data/a', [...additions, ...edits])
    const patched = await read()
    expect(patched)
      .to.deep.include({ k0: { n: 0 }, k1: { n: 'one' }, list: ['first', 'last'] })
      .and.not.have.property('k2')
    expect(Object.keys(patched)).to.have.lengthOf(COUNT)
  })

  it('removes every member of a deleted project', async () => {
    const state = await stateWith([
      projectRecord('lung', 1),
      ...listOf((n) => memberRecord('lung', `u${n}`, 'scientist')),
    ])
    const sidecar = await startLeader({ policy: POLICY, state })
    const dropRole = async () => (await sidecar.upload('roles: []')).json.message
    expect(await dropRole()).to.include(`still has ${COUNT} members`)
    await sidecar.admin('DELETE', '/v1/projects/lung')
    expect(await dropRole()).to.equal(undefined)
  })
})
