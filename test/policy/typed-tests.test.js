import { expect } from 'chai'
import { suiteScope } from '../support/cleanup.js'
import { startSidecar } from '../support/sidecar.js'

const documentWith = (rule, test) => `
roles: [{ name: clerk, permissions: [{ action: pay, resourceSpec: [{ rego: ok }] }] }]
rego: |
  ok if ${rule}
tests: [{ action: pay, ${test} }]
`

const CLERK = 'subject: { roles: [clerk] }'

describe("an unquoted value in a document's test", () => {
  suiteScope()
  let sidecar
  before(async () => {
    sidecar = await startSidecar()
  })
  const upload = async (text) => {
    const { status, json } = await sidecar.upload(text)
    return [status, ...(json.errors ?? json.warnings).map(({ code }) => code)]
  }

  it('is asked as the number that the real question has', async () => {
    const small = 'input.params.amount <= 5000'
    expect(await upload(documentWith(small, `${CLERK}, params: { amount: 900 }, expect: deny`))).to.deep.equal([
      400,
      'test_failed',
    ])
    expect(await upload(documentWith(small, `${CLERK}, params: { amount: 900 }, expect: allow`))).to.deep.equal([201])
    expect(await upload(documentWith(small, `${CLERK}, params: { amount: "900" }, expect: deny`))).to.deep.equal([201])
  })

  it('has its type in claims and attributes too, with its digits as written', async () => {
    const rule = 'input.subject.claims == input.resource.attributes.same'
    const claims = '{ on: true, big: 9007199254740993, texts: ["010", "True", "1_000"] }'
    const test = (same) => `subject: { roles: [clerk], claims: ${claims} }, resource: { attributes: { same: ${same} } }`
    const unquoted = claims.replaceAll('"', '')
    expect(await upload(documentWith(rule, `${test(unquoted)}, expect: allow`))).to.deep.equal([201])
    expect(await upload(documentWith(rule, `${test(claims.replace('993', '992'))}, expect: deny`))).to.deep.equal([201])
    expect(await upload(documentWith(rule, `${test(claims.replace('true', '"true"'))}, expect: deny`))).to.deep.equal([
      201,
    ])
  })

  it('has its type in TOML', async () => {
    const toml = `rego = "ok if input.params.amount <= 5000"
roles = [{ name = "clerk", permissions = [{ action = "pay", resourceSpec = [{ rego = "ok" }] }] }]
tests = [{ subject = { roles = ["clerk"] }, action = "pay", params = { amount = 900 }, expect = "deny" }]`
    expect(await upload(toml)).to.deep.equal([400, 'test_failed'])
  })

  it('still allows as text, with a warning', async () => {
    const document = documentWith('input.params.amount == "900"', `${CLERK}, params: { amount: 900 }, expect: allow`)
    expect(await upload(document)).to.deep.equal([201, 'test_needs_text'])
  })
})
