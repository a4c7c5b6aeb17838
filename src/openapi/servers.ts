import { unique } from '../lib/collections.js'
import { type Problems, quote } from '../policy/diagnostics.js'
import type { Node } from '../policy/source/tree.js'

const VARIABLE = /\{([^{}]*)\}/
const SCHEME_AND_HOST = /^(?:[^/]*:)?\/\/[^/]*/
/** Matches a host that was written with no scheme, such as `api.example.com` or `localhost:3000`. */
const BARE_HOST = /^(?:[\w-]+(?:\.[\w-]+)*\.[a-z]{2,}|localhost|[\d.]{7,})(?::\d+)?(?=\/|$)/i
const QUERY_OR_FRAGMENT = /[?#].*/s
const MAX_BASE_PATHS = 32

/** Lists the paths of some `servers`, or gives nothing if there are none. Each starts with a slash, or is empty. */
export function readBasePaths(servers: Node | undefined, problems: Problems): string[] | undefined {
  const paths = (servers?.listItems() ?? []).flatMap((server) => readServer(server, problems))
  return paths.length > 0 ? unique(paths) : undefined
}

export function toBasePath(url: string): string {
  const path = url.trim().replace(SCHEME_AND_HOST, '').replace(BARE_HOST, '').replace(QUERY_OR_FRAGMENT, '')
  const segments = path.split('/').filter((segment) => segment !== '' && segment !== '.')
  return segments.map((segment) => `/${segment}`).join('')
}

/** A variable stands for each value of its `enum`, or else for its `default`. */
function readServer(server: Node, problems: Problems): string[] {
  const url = server.get('url')
  if (url?.text === undefined) {
    problems.error(server.at, 'bad_openapi', 'a server needs a `url`')
    return []
  }
  // A variable in the host does not change the path, unless it is all that comes before the path.
  let spellings = [url.text.replace(SCHEME_AND_HOST, '')]
  for (const [placeholder, name = ''] of spellings[0]?.matchAll(new RegExp(VARIABLE, 'g')) ?? []) {
    const values = listValues(server.get('variables')?.get(name))
    spellings = unique(
      spellings.flatMap((spelling) => values.map((value) => spelling.replaceAll(placeholder, () => value))),
    )
    if (spellings.length > 0 && spellings.length <= MAX_BASE_PATHS) continue
    const cause = spellings.length === 0 ? 'has no `default`' : 'has too many values'
    problems.error(url.at, 'bad_openapi', `the server's variable ${quote(name)} ${cause}`, 'give --base-path')
    return []
  }
  const hostsPath = findPathInHost(url.text, server)
  return spellings.map((spelling) => toBasePath(hostsPath + spelling))
}

/** In `https://example.com{base}`, the variable's value holds the path. */
function findPathInHost(url: string, server: Node): string {
  const origin = SCHEME_AND_HOST.exec(url)?.[0] ?? ''
  const fill = (_: string, name: string): string => server.get('variables')?.get(name)?.get('default')?.text ?? 'x'
  return origin.replace(new RegExp(VARIABLE, 'g'), fill).replace(SCHEME_AND_HOST, '')
}

function listValues(variable: Node | undefined): string[] {
  const nodes = [variable?.get('default'), ...(variable?.get('enum')?.listItems() ?? [])]
  return nodes.flatMap((node) => node?.text ?? [])
}
