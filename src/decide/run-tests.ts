import { toList } from '../lib/collections.js'
import { describeError } from '../lib/errors.js'
import { type Diagnostic, quote } from '../policy/diagnostics.js'
import type { TestCase } from '../policy/model.js'
import type { AnyQuestion } from '../policy/question.js'
import { authorize, type CheckResult, NO_ONE, refusal } from './authorize.js'
import type { CompiledPolicy } from './compiled-policy.js'
import { givenFacts } from './facts/given.js'
import { parseRequestLine } from './routing/request.js'

export interface TestResult {
  test: TestCase
  verdict: CheckResult
  /** Left out when the test passed. */
  failure?: string
}

/** Runs a document's own tests against its WASM. They see no stored facts, so they give the same result everywhere. */
export async function runTests(policy: CompiledPolicy, tests: TestCase[]): Promise<TestResult[]> {
  const results: TestResult[] = []
  for (const test of tests) {
    const verdict = await verdictOn(policy, test).catch((error: unknown) =>
      refusal('evaluation_error', describeError(error)),
    )
    const { allow, reason, granted_by } = verdict.decision
    const actual = allow ? `allowed by ${granted_by.join(', ')}` : `denied: ${verdict.detail ?? reason}`
    const passed = allow === test.expectsAllow && reason !== 'evaluation_error'
    results.push({
      test,
      verdict,
      failure: passed ? undefined : `expected ${test.expectsAllow ? 'allow' : 'deny'}, but it is ${actual}`,
    })
  }
  return results
}

export function listFailures(results: TestResult[]): Diagnostic[] {
  return results.flatMap(({ test, failure }): Diagnostic[] =>
    failure
      ? [{ severity: 'error', code: 'test_failed', message: `the test ${quote(test.name)} ${failure}`, ...test.at }]
      : [],
  )
}

async function verdictOn(policy: CompiledPolicy, { request: line, action, given }: TestCase): Promise<CheckResult> {
  const { subject: who, project: where, resource, params } = given as AnyQuestion
  const subject = who && { ...who, roles: toList(who.roles), groups: toList(who.groups) }
  // A test that says more of a project than its id describes a stored one.
  const project =
    where &&
    (Object.keys(where).some((key) => key !== 'id')
      ? { ...where, software: toList(where.software), stored: true }
      : where)
  const request = parseRequestLine(line ?? '', given.headers)
  if (request) return authorize(policy, givenFacts({ resource, project }), request, subject ? { subject } : NO_ONE)
  return { decision: policy.decide({ subject, action, resource, params, project }) }
}
