import { useEffect, useState } from 'preact/hooks'

/** What the page shows. All of it is in the URL's fragment, so that a reload or a link gives the same. */
export interface Place {
  view: string
  bundle?: string
  revision?: string
  file?: string
  line?: number
  decision?: string
}

/** What every view is given. */
export interface ViewProps {
  bundle: string
  place: Place
  /** This is the id of the bundle's active revision, if it has one. */
  activeId?: string
  /** This is the name of whoever has signed in. */
  user: string
  isAdmin: boolean
  /** A view calls this once it has changed which revision is active. */
  onPublished(): void
}

export function toHref({ view, ...others }: Place): string {
  const given = Object.entries(others).filter(([, value]) => value !== undefined)
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)]))
  return given.length > 0 ? `#${view}?${query}` : `#${view}`
}

function parseHash(hash: string): Place {
  const [view = '', query] = hash.slice('#'.length).split('?')
  const { bundle, revision, file, line, decision } = Object.fromEntries(new URLSearchParams(query))
  return { view, bundle, revision, file, line: Number(line) || undefined, decision }
}

export function usePlace(): Place {
  const [hash, setHash] = useState(location.hash)
  useEffect(() => {
    const update = (): void => setHash(location.hash)
    addEventListener('hashchange', update)
    update()
    return () => removeEventListener('hashchange', update)
  }, [])
  return parseHash(hash)
}
