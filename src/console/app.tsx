import { render, type VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import type { Revision } from '../store/revisions.js'
import { type Page, sendJson, session } from './api.js'
import { Field, type FieldReader, Form, Problem } from './components.js'
import { useApi } from './use-api.js'
import { DecisionsView } from './views/decisions.js'
import { HistoryView } from './views/history.js'
import { MatrixView } from './views/matrix.js'
import { PolicyView } from './views/policy.js'
import { ProjectsView } from './views/projects.js'
import { ReconcileView } from './views/reconcile.js'
import { TryView } from './views/try.js'

const DEFAULT_BUNDLE = 'authz'
const DEFAULT_VIEW = 'Policy'
const BUNDLES_REFRESH_MS = 10_000

/** A view's name is both its label in the navigation and the fragment of its URL. */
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
  const [bundle, setBundle] = useState(DEFAULT_BUNDLE)
  const { data, error } = useApi<Page<Revision>>('/v1/bundles', BUNDLES_REFRESH_MS)
  useEffect(() => addEventListener('hashchange', () => setHash(location.hash)), [])

  const requestedView = hash.slice('#'.length)
  const currentView = VIEWS.has(requestedView) ? requestedView : DEFAULT_VIEW
  const View = VIEWS.get(currentView) ?? PolicyView
  const servedBundles = data?.result.map((revision) => revision.bundle) ?? []
  const bundleNames = [...new Set([DEFAULT_BUNDLE, ...servedBundles])]
  return (
    <>
      <header>
        <h1>Postern</h1>
        <nav>
          {[...VIEWS.keys()].map((name) => (
            <a href={`#${name}`} aria-current={name === currentView ? 'page' : undefined}>
              {name}
            </a>
          ))}
        </nav>
        <select aria-label="Bundle" value={bundle} onChange={(event) => setBundle(event.currentTarget.value)}>
          {bundleNames.map((name) => (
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

interface SignInState {
  isSignedIn: boolean
  /** Says why the last attempt to sign in failed. */
  error?: string
}

function App(): VNode {
  const hasToken = session.getToken() !== null
  const [{ isSignedIn, error }, setState] = useState<SignInState>({ isSignedIn: hasToken })

  function signOut(reason?: string): void {
    session.end()
    setState({ isSignedIn: false, error: reason })
  }

  async function signIn(readField: FieldReader): Promise<void> {
    session.start(readField('token'))
    try {
      // The answer is not needed. The request only shows whether the sidecar accepts the token.
      await sendJson('GET', '/v1/bundles')
      setState({ isSignedIn: true })
    } catch (thrown) {
      signOut((thrown as Error).message)
    }
  }

  if (isSignedIn) return <Console onSignOut={() => signOut()} />
  return (
    <main class="sign-in">
      <h1>Postern</h1>
      <Form submitLabel="Sign in" onSubmit={signIn}>
        <Field label="Admin token" name="token" type="password" />
      </Form>
      <Problem text={error} />
    </main>
  )
}

render(<App />, document.body)
