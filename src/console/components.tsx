import type { ComponentChildren, TargetedSubmitEvent, VNode } from 'preact'

/** Shows a message of the API, with what it has between backticks as code. None of it is read as HTML. */
export function Message({ text }: { text: string }): VNode {
  const pieces = text.split('`').map((piece, index) => {
    const isCode = index % 2 === 1
    return isCode ? <code>{piece}</code> : piece
  })
  return <>{pieces}</>
}

export function Problem({ text }: { text?: string }): VNode | null {
  if (!text) return null
  return (
    <p role="alert" class="problem">
      <Message text={text} />
    </p>
  )
}

export function Verdict({ allow }: { allow: boolean }): VNode {
  return <Badge good={allow}>{allow ? 'allow' : 'deny'}</Badge>
}

export function Badge({ good, children }: { good: boolean; children: ComponentChildren }): VNode {
  return <span class={good ? 'badge good' : 'badge bad'}>{children}</span>
}

interface TableProps {
  head: string[]
  /** The rows are absent while they load, and nothing is shown then. */
  rows?: ComponentChildren[][]
  /** This text is shown in place of a table with no rows. */
  empty: string
}

export function Table({ head, rows, empty }: TableProps): VNode | null {
  if (!rows) return null
  if (rows.length === 0) return <p class="quiet">{empty}</p>
  return (
    <div class="scroll">
      <table class="stacks">
        <thead>
          <tr>
            {head.map((name) => (
              <th scope="col">{name}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr>
              {row.map((cell, column) => (
                <td data-label={head[column]}>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}

interface FieldProps {
  label: string
  name: string
  hint?: string
  /** A field of the type `lines` takes several lines. */
  type?: 'password' | 'lines'
}

export function Field({ label, name, hint, type }: FieldProps): VNode {
  const shared = { id: name, name, placeholder: hint, autocomplete: 'off', spellcheck: false }
  return (
    <label for={name}>
      {label}
      {type === 'lines' && <textarea rows={1} {...shared} />}
      {type === 'password' && <input type="password" {...shared} />}
      {!type && <input autocapitalize="off" {...shared} />}
    </label>
  )
}

/** Gives the trimmed text of the form's field with this name. */
export type FieldReader = (name: string) => string

interface FormProps {
  submitLabel: string
  class?: string
  onSubmit: (readField: FieldReader) => void
  children: ComponentChildren
}

export function Form({ submitLabel, class: className, onSubmit, children }: FormProps): VNode {
  function submit(event: TargetedSubmitEvent<HTMLFormElement>): void {
    event.preventDefault()
    const data = new FormData(event.currentTarget)
    onSubmit((name) => String(data.get(name) ?? '').trim())
  }

  return (
    <form class={className} onSubmit={submit}>
      {children}
      <button type="submit">{submitLabel}</button>
    </form>
  )
}
