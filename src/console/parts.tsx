import type { ComponentChildren, VNode } from 'preact'

/** A message of the API, with what it sets off in backticks shown as code. All of it stays text. */
export function Words({ text }: { text: string }): VNode {
  return <>{text.split('`').map((piece, index) => (index % 2 ? <code>{piece}</code> : piece))}</>
}

export function Problem({ text }: { text?: string }): VNode | null {
  return text ? (
    <p role="alert" class="problem">
      <Words text={text} />
    </p>
  ) : null
}

export function Badge({ good, children }: { good: boolean; children: ComponentChildren }): VNode {
  return <span class={good ? 'badge good' : 'badge bad'}>{children}</span>
}

export function Table({
  head,
  rows,
  empty,
}: {
  head: string[]
  rows?: ComponentChildren[][]
  empty: string
}): VNode | null {
  if (!rows) return null
  if (rows.length === 0) return <p class="quiet">{empty}</p>
  return (
    <div class="scroll">
      <table>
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
              {row.map((cell) => (
                <td>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}

export function Field({
  label,
  name,
  hint,
  type,
}: {
  label: string
  name: string
  hint?: string
  type?: 'password'
}): VNode {
  const shared = { name, placeholder: hint, autocomplete: 'off' }
  return (
    <label for={name}>
      {label}
      {type ? <input id={name} type="password" {...shared} /> : <input id={name} {...shared} />}
    </label>
  )
}

/** `onValues` gets the fields' text by their names. */
export function Form({
  submit,
  onValues,
  children,
}: {
  submit: string
  onValues: (value: (name: string) => string) => void
  children: ComponentChildren
}): VNode {
  return (
    <form
      onSubmit={(event) => {
        event.preventDefault()
        const data = new FormData(event.currentTarget)
        onValues((name) => String(data.get(name) ?? '').trim())
      }}
    >
      {children}
      <button type="submit">{submit}</button>
    </form>
  )
}

export const when = (time?: string | Date): string => (time ? new Date(time).toLocaleString() : '')
