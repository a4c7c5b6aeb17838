import type { VNode } from 'preact'
import type { Revision } from '../store/revisions.js'
import type { Page } from './api.js'
import { Problem } from './components.js'
import { toHref, usePlace, type ViewProps } from './location.js'
import { useApi } from './use-api.js'
import { DecisionsView } from './views/decisions.js'
import { HistoryView } from './views/history.js'
import { MatrixView } from './views/matrix.js'
import { PolicyView } from './views/policy/policy.js'
import { ProjectsView } from './views/projects.js'
import { ReconcileView } from './views/reconcile.js'
import { ShadowView } from './views/shadow.js'

interface View {
  /** The name is both the label in the navigation and the start of the URL's fragment. */
  name: string
  component: (props: ViewProps) => VNode
  isForAdmins?: boolean
}

const DEFAULT_BUNDLE = 'authz'
const BUNDLES_REFRESH_MS = 5000
/** No bundle can have this name, so it can be the value of the entry that starts a new one. */
const NEW_BUNDLE = '+'

const DEFAULT_VIEW: View = { name: 'Policy', component: PolicyView }
const VIEWS: View[] = [
  DEFAULT_VIEW,
  { name: 'Decisions', component: DecisionsView },
  { name: 'Matrix', component: MatrixView },
  { name: 'History', component: HistoryView },
  { name: 'Shadow', component: ShadowView },
  { name: 'Projects', component: ProjectsView, isForAdmins: true },
  { name: 'Reconciliation', component: ReconcileView, isForAdmins: true },
]

/** Shows the navigation and the view that the URL names. A publisher gets only their own bundles, and no admin's view. */
export function Shell({ onSignOut }: { onSignOut: () => void }): VNode {
  const place = usePlace()
  const me = useApi<{ name: string; admin: boolean }>('/v1/me')
  const served = useApi<Page<Revision>>('/v1/bundles', BUNDLES_REFRESH_MS)

  const isAdmin = me.data?.admin === true
  const views = VIEWS.filter(({ isForAdmins }) => isAdmin || !isForAdmins)
  const view = views.find(({ name }) => name === place.view) ?? DEFAULT_VIEW
  const revisions = served.data?.result ?? []
  const names = revisions.map((revision) => revision.bundle).sort()
  const bundle = place.bundle ?? chooseBundle(names, isAdmin)
  const activeId = revisions.find((revision) => revision.bundle === bundle)?.id
  const isLoaded = me.data !== undefined && served.data !== undefined
  return (
    <>
      <header>
        <h1>Postern</h1>
        <nav>
          {views.map(({ name }) => (
            <a
              href={toHref({ view: name, bundle: place.bundle })}
              aria-current={name === view.name ? 'page' : undefined}
            >
              {name}
            </a>
          ))}
        </nav>
        {isLoaded && <BundleChooser names={names} bundle={bundle} view={view.name} />}
        <button type="button" title={me.data && `Signed in as ${me.data.name}`} onClick={onSignOut}>
          Sign out
        </button>
      </header>
      <main>
        <Problem text={me.error ?? served.error} />
        {isLoaded && bundle === undefined && (
          <p class="quiet">Your team has no bundle yet. Choose “New bundle” above.</p>
        )}
        {isLoaded && bundle !== undefined && (
          <view.component
            key={bundle}
            bundle={bundle}
            place={place}
            activeId={activeId}
            user={me.data?.name ?? ''}
            isAdmin={isAdmin}
            onPublished={served.reload}
          />
        )}
      </main>
    </>
  )
}

function chooseBundle(names: string[], isAdmin: boolean): string | undefined {
  if (names.includes(DEFAULT_BUNDLE)) return DEFAULT_BUNDLE
  return names[0] ?? (isAdmin ? DEFAULT_BUNDLE : undefined)
}

function BundleChooser({ names, bundle, view }: { names: string[]; bundle?: string; view: string }): VNode {
  function choose(select: HTMLSelectElement): void {
    const isNew = select.value === NEW_BUNDLE
    const chosen = isNew ? prompt('The name of the new bundle')?.trim() : select.value
    select.value = bundle ?? ''
    if (chosen) location.hash = toHref({ view: isNew ? DEFAULT_VIEW.name : view, bundle: chosen })
  }

  return (
    <select aria-label="Bundle" value={bundle ?? ''} onChange={(event) => choose(event.currentTarget)}>
      {[...new Set([...names, bundle ?? ''])].map((name) => (
        <option value={name}>{name || 'No bundle'}</option>
      ))}
      <option value={NEW_BUNDLE}>New bundle…</option>
    </select>
  )
}
