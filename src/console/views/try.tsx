import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Explanation } from '../../analyze/explain/explain.js'
import type { Step } from '../../analyze/explain/step.js'
import type { Decision, Subject } from '../../policy/question.js'
import { sendJson, toBundleQuery } from '../api.js'
import { Badge, Field, type FieldReader, Form, Message, Problem } from '../components.js'
import type { LoadState } from '../use-api.js'

const SUBJECT_FIELDS = ['id', 'roles', 'groups', 'claims']

/** Decides a request that the user types in, and explains the decision. */
export function TryView({ bundle }: { bundle: string }): VNode {
  const [{ data, error }, setState] = useState<LoadState<Explanation>>({})

  async function explain(readField: FieldReader): Promise<void> {
    try {
      const body = { request: readField('request'), subject: readSubject(readField) }
      const explanation = await sendJson<Explanation>('POST', `/v1/explain${toBundleQuery(bundle)}`, body)
      setState({ data: explanation })
    } catch (thrown) {
      setState({ error: (thrown as Error).message })
    }
  }

  return (
    <>
      <Form submitLabel="Explain" onSubmit={explain}>
        <Field label="Request" name="request" hint="GET /reports/q1.csv" />
        <Field label="Subject" name="id" />
        <Field label="Roles" name="roles" hint="a, b" />
        <Field label="Groups" name="groups" />
        <Field label="Claims" name="claims" hint='{"scope": "read"}' />
      </Form>
      <Problem text={error} />
      <div role="status">
        {data && <DecisionHeading decision={data.decision} />}
        <ul class="list">
          {data?.steps.map((step) => (
            <StepItem step={step} />
          ))}
        </ul>
      </div>
    </>
  )
}

function DecisionHeading({ decision }: { decision: Decision }): VNode {
  return (
    <h2>
      <Badge good={decision.allow}>{decision.allow ? 'allowed' : 'denied'}</Badge> {decision.reason}
    </h2>
  )
}

function StepItem({ step }: { step: Step }): VNode {
  const { text, file, line } = step
  return (
    <li>
      <Message text={text} />
      {line && (
        <small>
          {file}, line {line}
        </small>
      )}
    </li>
  )
}

/** Reads the subject from the form. If all of its fields are empty, the request is anonymous. */
function readSubject(readField: FieldReader): Subject | undefined {
  const hasSubject = SUBJECT_FIELDS.some((name) => readField(name) !== '')
  if (!hasSubject) return undefined
  return {
    id: readField('id') || undefined,
    roles: splitNames(readField('roles')),
    groups: splitNames(readField('groups')),
    claims: JSON.parse(readField('claims') || '{}'),
  }
}

function splitNames(text: string): string[] {
  const names = text.split(',').map((name) => name.trim())
  return names.filter((name) => name !== '')
}
