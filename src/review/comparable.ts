import type { Reason } from '../policy/question.js'

/** A decision with one of these reasons did not come from the policy, so another policy cannot be compared with it. */
const NOT_FROM_THE_POLICY: Reason[] = [
  'no_bundle',
  'bad_request',
  'forged_header',
  'preflight',
  'no_keys',
  'no_facts',
  'stale_state',
]

export function isFromThePolicy(reason: unknown): boolean {
  return !NOT_FROM_THE_POLICY.some((other) => other === reason)
}
