import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Explanation } from '../../../analyze/explain/step.js'
import { sendJsonText } from '../../api.js'
import { Field, type FieldReader, Form, Problem, Verdict } from '../../components.js'
import { type LinkToLine, Steps } from '../../findings.js'
import { describeFailure } from '../../use-api.js'
import { type DraftFile, toDraftPath } from './drafts.js'
import { joinMembers, readTryForm } from './try-form.js'
import { useDraftAnswer } from './use-draft.js'

interface TryProps {
  bundle: string
  files: DraftFile[]
  linkTo: LinkToLine
  /** This is called with the files that were sent, and with the same after the test was added. */
  onTestAdded(before: DraftFile[], after: DraftFile[]): void
}

interface TryState {
  /** Each click on Ask makes a new object, so that the same request is asked again. */
  asked?: { json: string }
  error?: string
  /** These files have the test. While it is being added, they are the files that were sent. */
  addedTo?: DraftFile[]
}

/** Asks the draft about a request, and again after each edit. */
export function TryPanel({ bundle, files, linkTo, onTestAdded }: TryProps): VNode {
  const [{ asked, error, addedTo }, setState] = useState<TryState>({})

  function send<T>(action: string, sent: DraftFile[]): Promise<T> {
    return sendJsonText(
      'POST',
      toDraftPath(bundle, action),
      joinMembers({ files: JSON.stringify(sent), ask: asked?.json }),
    )
  }
  const answer = useDraftAnswer(files, asked, asked && ((sent) => send<Explanation>('explain', sent)))

  function ask(readField: FieldReader): void {
    try {
      setState({ asked: { json: readTryForm(readField) } })
    } catch (thrown) {
      setState({ error: describeFailure(thrown) })
    }
  }

  async function addToTests(): Promise<void> {
    setState({ asked, addedTo: files })
    try {
      const { files: edited } = await send<{ files: DraftFile[] }>('add-test', files)
      onTestAdded(files, edited)
      setState({ asked, addedTo: edited })
    } catch (thrown) {
      setState({ asked, error: describeFailure(thrown) })
    }
  }

  const isAdded = addedTo === files
  const explanation = asked && answer.data
  return (
    <section aria-label="Try">
      <h2>Try the draft</h2>
      <Form class="try" submitLabel="Ask" onSubmit={ask}>
        <Field label="Request" name="request" hint="GET /reports/q1.csv" />
        <Field label="Roles" name="roles" hint="analyst, editor" />
        <Field label="Claims" name="claims" hint='{"tenant": "acme"}' />
        <Field label="Access token" name="token" type="password" hint="In place of roles and claims" />
        <Field label="Headers" name="headers" type="lines" hint="X-Tenant: acme" />
        <Field label="Address" name="ip" hint="10.1.2.3" />
        <details>
          <summary>Subject, resource and time</summary>
          <div class="fields">
            <Field label="Subject's id" name="id" />
            <Field label="Groups" name="groups" />
            <Field label="Resource's attributes" name="attributes" hint='{"amount": 120}' />
            <Field label="Resource's owner" name="owner" />
            <Field label="Time" name="now" hint="2026-03-02T09:00:00Z" />
          </div>
        </details>
      </Form>
      <Problem text={error ?? (asked && answer.error)} />
      <div role="status" class={answer.isCurrent ? undefined : 'outdated'}>
        {explanation && (
          <>
            <p class="row">
              <Verdict allow={explanation.decision.allow} /> <code>{explanation.decision.reason}</code>
              <button type="button" class="end" disabled={!answer.isCurrent || isAdded} onClick={addToTests}>
                {isAdded ? 'Added to tests' : 'Add to tests'}
              </button>
            </p>
            <Steps steps={explanation.steps} linkTo={linkTo} />
          </>
        )}
      </div>
    </section>
  )
}
