import type { VNode } from 'preact'
import type { AccessChange } from '../analyze/diff/change.js'
import { describeDirection, describeExample, summarizeChanges } from '../analyze/diff/format.js'
import type { Step } from '../analyze/explain/step.js'
import type { AccessDiff } from '../api/admin/access-changes.js'
import type { Position } from '../policy/diagnostics.js'
import { Badge, Message } from './components.js'
import { toHref } from './location.js'

// These show what the sidecar has found out about a document, whether that is a draft or a revision.

/** Makes the link to a line of the document. */
export type LinkToLine = (position: Position) => VNode

export function linkToRevision(bundle: string, revision: string | undefined): LinkToLine {
  return ({ file, line }) => (
    <a class="line" href={toHref({ view: 'History', bundle, revision, file, line })}>
      {file}, line {line}
    </a>
  )
}

export function Steps({ steps, linkTo }: { steps: Step[]; linkTo: LinkToLine }): VNode {
  return (
    <ul class="list">
      {steps.map(({ text, file, line, column = 1 }) => (
        <li>
          <Message text={text} /> {file !== undefined && line !== undefined && linkTo({ file, line, column })}
        </li>
      ))}
    </ul>
  )
}

export function Changes({ diff: { changes, no_diff } }: { diff: AccessDiff }): VNode {
  return (
    <section aria-label="Change of access">
      <h2>
        Change of access <span class="count">{changes && summarizeChanges(changes)}</span>
      </h2>
      {no_diff && (
        <p class="quiet">
          It cannot be listed: <Message text={no_diff} />
        </p>
      )}
      <ul class="list">{changes?.map(showChange)}</ul>
    </section>
  )
}

function showChange(change: AccessChange): VNode {
  return (
    <li>
      <Message text={change.who} /> <Badge good={change.direction === 'gain'}>{describeDirection(change)}</Badge>{' '}
      <Message text={change.what} />
      <small>{describeExample(change)}</small>
    </li>
  )
}
