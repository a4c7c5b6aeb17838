import { render, type VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import type { Revision } from '../store/revisions.js'
import { api, session, useApi } from './api.js'
import { DecisionsView, HistoryView, MatrixView, TryView } from './bundle-views.js'
import { Field, Form, Problem } from './parts.js'
import { PolicyView } from './policy-view.js'
import { ProjectsView, ReconcileView } from './service-views.js'

const VIEWS = new Map<string, (props: { bundle: string }) => VNode>([
  ['Policy', PolicyView],
  ['History', HistoryView],
  ['Matrix', MatrixView],
  ['Try', TryView],
  ['Decisions', DecisionsView],
  ['Projects', ProjectsView],
  ['Reconciliation', ReconcileView],
])

function Console({ onSignOut }: { onSignOut: () => void }): VNode {
  const [hash, setHash] = useState(location.hash)
  const [bundle, setBundle] = useState('authz')
  const { data, error } = useApi<{ result: Revision[] }>('/v1/bundles', 10_000)
  useEffect(() => addEventListener('hashchange', () => setHash(location.hash)), [])
  const current = VIEWS.has(hash.slice(1)) ? hash.slice(1) : 'Policy'
  const View = VIEWS.get(current) ?? PolicyView
  return (
    <>
      <header>
        <h1>Postern</h1>
        <nav>
          {[...VIEWS.keys()].map((name) => (
            <a href={`#${name}`} aria-current={name === current ? 'page' : undefined}>
              {name}
            </a>
          ))}
        </nav>
        <select aria-label="Bundle" value={bundle} onChange={(event) => setBundle(event.currentTarget.value)}>
          {[...new Set(['authz', ...(data?.result.map((revision) => revision.bundle) ?? [])])].map((name) => (
            <option value={name}>{name}</option>
          ))}
        </select>
        <button type="button" onClick={onSignOut}>
          Sign out
        </button>
      </header>
      <main>
        <Problem text={error} />
        <View key={bundle} bundle={bundle} />
      </main>
    </>
  )
}

function App(): VNode {
  const [{ isSignedIn, error }, setState] = useState<{ isSignedIn: boolean; error?: string }>({
    isSignedIn: session.token() !== null,
  })
  const signOut = (reason?: string): void => {
    session.end()
    setState({ isSignedIn: false, error: reason })
  }
  const signIn = (token: string): void => {
    session.start(token)
    api('GET', '/v1/bundles').then(
      () => setState({ isSignedIn: true }),
      ({ message }: Error) => signOut(message),
    )
  }
  if (isSignedIn) return <Console onSignOut={() => signOut()} />
  return (
    <main class="sign-in">
      <h1>Postern</h1>
      <Form submit="Sign in" onValues={(value) => signIn(value('token'))}>
        <Field label="Admin token" name="token" type="password" />
      </Form>
      <Problem text={error} />
    </main>
  )
}

render(<App />, document.body)
