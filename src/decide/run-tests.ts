import { toList } from '../lib/collections.js'
import { type Diagnostic, quote } from '../policy/diagnostics.js'
import type { TestCase } from '../policy/model.js'
import type { AnyQuestion, QuestionProject } from '../policy/question.js'
import { toCaller } from './caller.js'
import { checkSync } from './check.js'
import type { CompiledPolicy } from './compiled-policy.js'
import { Facts } from './facts/facts.js'
import { useGivenFacts } from './facts/given.js'
import type { CheckResult } from './result.js'
import { parseRequestLine } from './routing/request.js'

export interface TestResult {
  test: TestCase
  result: CheckResult
  /** This is absent when the test passed. */
  failure?: string
}

/** Runs a document's own tests against its WASM. They see no stored facts, so they give the same result everywhere. */
export function runTests(policy: CompiledPolicy, tests: TestCase[]): TestResult[] {
  return tests.map((test) => {
    const result = checkTest(test, policy)
    return { test, result, failure: describeFailure(test, result) }
  })
}

export function listFailures(results: TestResult[]): Diagnostic[] {
  return results.flatMap(({ test, failure }): Diagnostic[] => {
    if (failure === undefined) return []
    return [{ severity: 'error', code: 'test_failed', message: `the test ${quote(test.name)} ${failure}`, ...test.at }]
  })
}

function checkTest(test: TestCase, policy: CompiledPolicy): CheckResult {
  const given = test.given as AnyQuestion
  const { resource, params } = given
  const subject = given.subject && {
    ...given.subject,
    roles: toList(given.subject.roles),
    groups: toList(given.subject.groups),
  }
  const project = given.project && toTestProject(given.project)

  const request = parseRequestLine(test.request ?? '', test.given.headers)
  if (request) {
    const facts = useGivenFacts({ resource, project })
    return checkSync({ kind: 'request', policy, request, credentials: toCaller(subject) }, { facts })
  }
  const question = { subject, action: test.action, resource, params, project }
  return checkSync({ kind: 'question', policy, question }, { facts: new Facts() })
}

/** A test that says more of a project than its id describes a stored one. */
function toTestProject(project: QuestionProject): QuestionProject {
  const isStored = Object.keys(project).some((key) => key !== 'id')
  return isStored ? { ...project, software: toList(project.software), stored: true } : project
}

function describeFailure({ expectsAllow }: TestCase, { decision, detail, error }: CheckResult): string | undefined {
  if (decision.allow === expectsAllow && error === undefined) return undefined
  const actual = decision.allow
    ? `allowed by ${decision.granted_by.join(', ')}`
    : `denied: ${detail ?? decision.reason}`
  return `expected ${expectsAllow ? 'allow' : 'deny'}, but it is ${actual}`
}
