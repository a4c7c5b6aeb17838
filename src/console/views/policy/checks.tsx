import type { VNode } from 'preact'
import type { Case } from '../../../analyze/cases.js'
import type { Review } from '../../../api/admin/candidates.js'
import type { Diagnostic } from '../../../policy/diagnostics.js'
import { Message } from '../../components.js'
import type { LinkToLine } from '../../findings.js'
import { formatMessageWithHelp } from '../../format.js'

/** The lists of tests and guarantees show these themselves. */
const CODES_OF_CASES = ['test_failed', 'guarantee_broken', 'guarantee_unproven']
const MAX_LISTED = 200
/** A longer list of cases that hold is folded. */
const MAX_UNFOLDED = 6
const STYLES = { passed: 'good', proved: 'good', failed: 'bad', unproven: 'warning', skipped: 'warning' }

export function Problems({ diagnostics, linkTo }: { diagnostics: Diagnostic[]; linkTo: LinkToLine }): VNode | null {
  const problems = diagnostics.filter(({ code }) => !CODES_OF_CASES.includes(code))
  if (problems.length === 0) return null
  return (
    <section aria-label="Problems">
      <h2>Problems</h2>
      <ul class="list">
        {problems.slice(0, MAX_LISTED).map((diagnostic) => (
          <li>
            <span class={diagnostic.severity}>{diagnostic.severity}</span>{' '}
            <Message text={formatMessageWithHelp(diagnostic)} /> {linkTo(diagnostic)}
          </li>
        ))}
      </ul>
    </section>
  )
}

export function Checks({ review, bundle, linkTo }: { review: Review; bundle: string; linkTo: LinkToLine }): VNode {
  const { tests, guarantees } = review
  if (!tests || !guarantees) return <p class="quiet">The tests and the guarantees run once the errors are fixed.</p>
  // A guarantee that the baseline sets is in another document, so there is no line to go to.
  const ofBaseline = guarantees.filter(({ bound }) => bound === bundle)
  const own = guarantees.filter(({ bound }) => bound !== bundle)
  const named = own.map((one) => (one.bound ? { ...one, name: `${one.name} (in ${one.bound})` } : one))
  return (
    <>
      <CaseList title="Tests" verb="pass" cases={tests} linkTo={linkTo} />
      <CaseList title="Guarantees" verb="proved" cases={named} linkTo={linkTo} />
      {ofBaseline.length > 0 && <CaseList title="The baseline's guarantees" verb="proved" cases={ofBaseline} />}
    </>
  )
}

interface CaseListProps {
  title: string
  verb: string
  cases: Case[]
  linkTo?: LinkToLine
}

function CaseList({ title, verb, cases, linkTo }: CaseListProps): VNode {
  const holding = cases.filter(({ outcome }) => STYLES[outcome] === 'good')
  const others = cases.filter(({ outcome }) => STYLES[outcome] !== 'good')
  const showCases = (shown: Case[]): VNode => (
    <ul class="list">
      {shown.slice(0, MAX_LISTED).map((one) => (
        <li>
          <span class={`badge ${STYLES[one.outcome]}`}>{one.outcome}</span> {one.name} {linkTo?.(one)}
          {one.message && (
            <small>
              <Message text={one.message} />
            </small>
          )}
        </li>
      ))}
      {shown.length > MAX_LISTED && <li class="quiet">{shown.length - MAX_LISTED} more are not listed.</li>}
    </ul>
  )
  return (
    <section aria-label={title}>
      <h2>
        {title}{' '}
        <span class={others.length > 0 ? 'count bad' : 'count'}>
          {cases.length === 0 ? 'none' : `${holding.length} of ${cases.length} ${verb}`}
        </span>
      </h2>
      {showCases(others)}
      {holding.length > MAX_UNFOLDED ? (
        <details>
          <summary>Show the {holding.length} that hold</summary>
          {showCases(holding)}
        </details>
      ) : (
        showCases(holding)
      )}
    </section>
  )
}
