import { expect } from 'chai'
import fc from 'fast-check'
import { buildCells } from '#dist/analyze/matrix/cells'
import { compile } from '#dist/index'
import { readPolicy } from '#dist/policy/read/document'

const ROLES = ['a', 'b', 'c']
const TYPES = ['order', 'post']
const action = fc.constantFrom(
  'read',
  'refund',
  'refund_order',
  'read_post',
  '*_order',
  '*post*',
  'refund_*',
  're*',
  '*',
  'view',
)
const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 })
const permission = fc.record({
  action,
  resource: fc.constantFrom('*', '*', 'x/*'),
  type: optional(fc.constantFrom(...TYPES)),
  if: optional(fc.constant('has(claims.flag)')),
})
const denyRule = fc.record({
  roles: optional(fc.constantFrom(...ROLES)),
  action,
  resource: optional(fc.constantFrom('*', 'x/*')),
  type: optional(fc.constantFrom(...TYPES)),
  if: optional(fc.constant('has(claims.flag)')),
})
const anyDocument = fc
  .tuple(
    fc.array(fc.array(permission, { maxLength: 2 }), { minLength: 3, maxLength: 3 }),
    fc.array(denyRule, { maxLength: 2 }),
  )
  .map(([permissions, rules]) => ({
    actions: { view: ['read', 'read_post'] },
    roles: ROLES.map((name, index) => ({
      name,
      permissions: permissions[index],
      inherits: ROLES.slice(2, name === 'a' ? 3 : 2),
    })),
    deny: rules.map((rule, index) => ({ name: `rule ${index}`, ...rule })),
  }))

async function build(document, narrowing) {
  const { policy: model } = await readPolicy([{ name: 'p', bytes: Buffer.from(JSON.stringify(document)) }])
  return buildCells(model, { role: '', action: '', ...narrowing })
}

/** Asks the WASM about an action on each kind of resource, with and without the claim. */
function listVerdicts(policy, role, asked) {
  const types = ['read', 'refund'].includes(asked) ? [undefined, ...TYPES] : [undefined]
  const questions = types.flatMap((type) =>
    ['x/1', 'y'].flatMap((id) =>
      [{}, { flag: 1 }].map((claims) => ({
        subject: { roles: [role], claims },
        action: asked,
        resource: { type, id },
      })),
    ),
  )
  return questions.map((question) => policy.decide(question).allow)
}

describe('the matrix', () => {
  it('says allowed, denied or nothing only where the WASM always agrees', async function () {
    this.timeout(120_000)
    const seen = new Set()
    for (const document of fc.sample(anyDocument, { seed: 22, numRuns: 25 })) {
      const policy = await compile(JSON.stringify(document))
      const { actions, rows } = await build(document)
      for (const { role, cells } of rows) {
        for (const [index, { access }] of cells.entries()) {
          seen.add(access)
          if (access === 'limited') continue
          const verdicts = listVerdicts(policy, role, actions[index].replace('*', 'other'))
          expect(verdicts, `${role} ${actions[index]} in ${JSON.stringify(document)}`).not.to.include(
            access !== 'allowed',
          )
        }
      }
    }
    expect([...seen]).to.have.members(['none', 'allowed', 'limited', 'denied'])
  })

  it('limits a wildcard to the type through which it fits', async () => {
    const { actions, rows } = await build({
      roles: [{ name: 'a', permissions: [{ action: '*_order', resource: '*' }] }],
      routes: [{ match: '/', action: 'refund', resource: { type: 'order' } }],
    })
    expect(actions).to.deep.equal(['refund', '*_order'])
    expect(rows[0].cells[0].grants[0].on).to.equal('any resource, only on the type `order`')
  })

  it('has a row for the policies by type, which need no role', async () => {
    const { rows } = await build({
      policies: [{ resource_type: 'post', duration: 1, auth_mode: 'owner', permissions: 'edit' }],
    })
    expect(rows[0].role).to.equal(undefined)
    expect(rows[0].cells[0].access).to.equal('limited')
  })

  it('says when it leaves roles out, and finds them by name', async () => {
    const roles = Array.from({ length: 150 }, (_, index) => ({ name: `r${index}` }))
    expect((await build({ roles })).truncated).to.equal(true)
    expect(await build({ roles }, { role: 'R149' })).to.deep.equal({
      actions: [],
      rows: [{ role: 'r149', cells: [] }],
      truncated: false,
    })
  })
})
