import { isDeepStrictEqual } from 'node:util'
import { stringify } from 'yaml'
import { compile } from '#dist/index'
import { tempFile } from '../support/cleanup.js'
import { mustRun, OPA } from '../support/processes.js'
import { generate } from './generate.js'
import { interpret, passes } from './interpreter.js'

const verdictOf = ({ allow, granted_by }) => ({ allow, granted_by: granted_by.toSorted() })

async function stockDecisions(bundle, questions, opa) {
  // With Go's default GOGC, OPA spends much of this run collecting garbage.
  const query = '[d | q := input[_]; d := data.authz.decision with input as q]'
  const args = ['eval', '--format=raw', '--stdin-input', '--bundle', tempFile('bundle.tar.gz', bundle), query]
  return JSON.parse(await mustRun(opa, args, { input: JSON.stringify(questions), env: { GOGC: '800' } }))
}

/** Puts one seed's questions to the WASM, the interpreter and stock OPA. With `opa` false, only to the first two. */
export async function compare(seed, count, opa = OPA) {
  const { document, questions, subjects } = generate(seed, count)
  const policy = await compile(
    seed % 2 ? JSON.stringify(document) : stringify(document, { defaultStringType: 'QUOTE_DOUBLE' }),
  )
  const stock = opa && (await stockDecisions(await policy.toBundle(), questions, opa))
  const disagreements = []
  let allowed = 0
  questions.forEach((question, index) => {
    const verdicts = {
      wasm: verdictOf(policy.decide(question)),
      interpreter: interpret(document, question),
      ...(stock && { opa: verdictOf(stock[index]) }),
    }
    if (verdicts.wasm.allow) allowed++
    const agree = Object.values(verdicts).every((verdict) => isDeepStrictEqual(verdict, verdicts.wasm))
    if (!agree) disagreements.push({ seed, question, ...verdicts })
  })
  for (const [index, subject] of subjects.entries()) {
    const wasm = (await policy.authorize(`GET /${index % 3}/a`, subject)).allow
    const interpreter = passes(document, document.routes[index % 3], { subject, params: { p: 'a' } })
    if (wasm !== interpreter) disagreements.push({ seed, route: index % 3, subject, wasm, interpreter })
  }
  return { allowed, disagreements }
}
