import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Cell, Mark, Matrix } from '../../analyze/matrix/cells.js'
import { Field, Form, Message, Problem } from '../components.js'
import { toHref, type ViewProps } from '../location.js'
import { useApi } from '../use-api.js'

type HrefOfMark = (mark: Mark) => string

const STYLES = { allowed: 'good', limited: 'warning', denied: 'bad' }

/** Shows what each role may do, with one row for each role and one column for each action. */
export function MatrixView({ bundle }: ViewProps): VNode {
  const [narrowing, setNarrowing] = useState({ role: '', action: '' })
  const query = new URLSearchParams({ bundle, ...narrowing })
  const { data, error } = useApi<Matrix & { revision: string }>(`/v1/matrix/cells?${query}`)
  const toLine: HrefOfMark = ({ file, line }) =>
    toHref({ view: 'History', bundle, revision: data?.revision, file, line })
  return (
    <>
      <Form
        submitLabel="Filter"
        onSubmit={(readField) => setNarrowing({ role: readField('role'), action: readField('action') })}
      >
        <Field label="Role" name="role" />
        <Field label="Action" name="action" />
      </Form>
      <Problem text={error} />
      {data?.truncated && <p class="warning">Some roles or actions do not fit here. Filter to see them.</p>}
      {data?.rows.length === 0 && <p class="quiet">There is no such role.</p>}
      {data && data.rows.length > 0 && <Grid matrix={data} toLine={toLine} />}
      <p class="quiet">
        A cell is what the role gives by itself. “Allowed” and “denied” hold for every resource, and “limited” depends
        on what the cell lists. A column with a <code>*</code> stands for the other actions that fit it. A route may ask
        for more, and one with <code>allow</code> or <code>roles</code> asks for no action.
      </p>
    </>
  )
}

function Grid({ matrix, toLine }: { matrix: Matrix; toLine: HrefOfMark }): VNode {
  return (
    <div class="scroll">
      <table class="matrix">
        <thead>
          <tr>
            <th scope="col">Role</th>
            {matrix.actions.map((action) => (
              <th scope="col">{action}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {matrix.rows.map(({ role, cells }) => (
            <tr>
              <th scope="row">{role ?? <em>With any role, or none</em>}</th>
              {cells.map((cell) => (
                <CellContent cell={cell} toLine={toLine} />
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}

function CellContent({
  cell: { access, grants, denials, unlisted },
  toLine,
}: {
  cell: Cell
  toLine: HrefOfMark
}): VNode {
  return (
    <td class={access}>
      {access !== 'none' && <span class={`badge ${STYLES[access]}`}>{access}</span>}
      {grants.map((grant) => (
        <a class="grant" href={toLine(grant)}>
          <Message text={grant.on} />
        </a>
      ))}
      {denials.map((denial) => (
        <a class="denial" href={toLine(denial)} title={denial.on.replaceAll('`', '')}>
          Deny rule: {denial.name}
        </a>
      ))}
      {unlisted > 0 && <small>and {unlisted} more</small>}
    </td>
  )
}
