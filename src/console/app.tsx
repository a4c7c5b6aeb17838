import { render, type VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { sendJson, session, TOKEN_REFUSED } from './api.js'
import { Field, type FieldReader, Form, Problem } from './components.js'
import { Shell } from './shell.js'

interface SignInState {
  isSignedIn: boolean
  /** Says why the last attempt to sign in failed, or why the session ended. */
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
      await sendJson('GET', '/v1/me')
      setState({ isSignedIn: true })
    } catch (thrown) {
      signOut((thrown as Error).message)
    }
  }

  useEffect(() => {
    const endSession = (): void => signOut('The token is no longer accepted. Your drafts are kept.')
    if (isSignedIn) addEventListener(TOKEN_REFUSED, endSession)
    return () => removeEventListener(TOKEN_REFUSED, endSession)
  }, [isSignedIn])

  if (isSignedIn) return <Shell onSignOut={() => signOut()} />
  return (
    <main class="sign-in">
      <h1>Postern</h1>
      <p class="quiet">
        Sign in with the admin token, which <code>postern serve --dev</code> prints, or with the access token of an
        admin or a publisher.
      </p>
      <Form submitLabel="Sign in" onSubmit={signIn}>
        <Field label="Admin token or access token" name="token" type="password" />
      </Form>
      <Problem text={error} />
    </main>
  )
}

render(<App />, document.body)
