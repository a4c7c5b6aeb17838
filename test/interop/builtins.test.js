import { expect } from 'chai'
import fc from 'fast-check'
import { BUILTINS } from '#dist/engine/builtins/index'
import { fromJson, toJson } from '#dist/engine/values'
import { parseJson, stringifyJson } from '#dist/lib/json'
import { loadRego } from '../support/builtins.js'
import { tempFile } from '../support/cleanup.js'
import { peer } from '../support/peers.js'
import { mustRun } from '../support/processes.js'
import { ARGUMENTS } from './builtin-arguments.js'

const CASES = 300
/** These give another answer each time, or none. test/engine/builtins.test.js has them. */
const NOT_COMPARABLE = ['time.now_ns', 'uuid.rfc4122', 'internal.print']

/** Each call gives a list of its result, which is empty when it is undefined. Text goes as base64, since it may be bytes. */
function regoFor(name, arity) {
  const args = Array.from({ length: arity }, (_, index) => `argument(call[${index}])`)
  return `package t
argument(value) := {item | some item in value["$set"]} if value["$set"]
else := [member(item) | some item in value] if is_array(value)
else := value
member(value) := {item | some item in value["$set"]} if value["$set"]
else := value
shown(value) := base64.encode(value) if is_string(value)
else := value
r := [[shown(result) | result := ${name}(${args.join(', ')})] | some call in input]`
}

describe('host builtins beside `opa eval`, on generated arguments', () => {
  before(function () {
    this.timeout(0)
    peer('opa')
  })

  it('has arguments for every one', () => {
    expect([...Object.keys(ARGUMENTS), ...NOT_COMPARABLE]).to.have.members(Object.keys(BUILTINS))
  })

  for (const [name, generator] of Object.entries(ARGUMENTS)) {
    it(name, async () => {
      const calls = fc.sample(generator, { seed: 1, numRuns: CASES })
      const [rego, input] = [regoFor(name, calls[0].length), stringifyJson(calls)]
      const args = ['eval', '--format=raw', '--stdin-input', '--data', tempFile('t.rego', rego), 'data.t.r']
      const stock = parseJson(await mustRun(peer('opa'), args, { input }))
      const own = (await loadRego(rego, { opa: peer('opa') })).evaluate('t/r', input)
      // OPA keeps trailing zeros of a fraction.
      const show = (value) => toJson(value).replace(/(\.\d*[1-9])0+\]$|\.0+\]$/, '$1]')
      const rows = calls.map((call, index) => ({
        call: stringifyJson(call),
        opa: show(fromJson(stock[index])),
        own: show(own[index]),
      }))
      expect(rows.filter((row) => row.opa !== row.own).slice(0, 5)).to.deep.equal([])
      expect(rows.filter((row) => row.opa !== '[]').length, 'calls that are defined').to.be.above(CASES / 20)
    })
  }
})
