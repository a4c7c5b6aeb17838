import { unique } from '../lib/collections.js'
import { type Problems, quote } from '../policy/diagnostics.js'
import type { Node } from '../policy/source/tree.js'

export interface Servers {
  /** Each starts with a slash, or is empty. */
  basePaths: string[]
  /** A variable in one of these has its values in place of its name. A relative URL has no host. */
  hosts: string[]
}

const VARIABLES = /\{([^{}]*)\}/g
/** Captures the host, also one that was written with no scheme, such as `api.example.com` or `shop:3000`. */
const ORIGIN =
  /^(?:[^/]*:)?\/\/([^/]*)|^((?:[\w-]+(?:\.[\w-]+)*\.[a-z]{2,}|localhost|[\d.]{7,})(?::\d+)?|[\w.-]+:\d+)(?=\/|$)/i
const QUERY_OR_FRAGMENT = /[?#].*/s
const MAX_SPELLINGS = 32

/** Reads some `servers`, or gives nothing if there are none. */
export function readServers(servers: Node | undefined, problems: Problems): Servers | undefined {
  const spelled = (servers?.listItems() ?? []).flatMap((server) =>
    spellUrls(server, problems).map((url) => ({ url, server })),
  )
  if (spelled.length === 0) return undefined
  const hosts = spelled.flatMap(({ url, server }) => readHost(url, server) ?? [])
  return { basePaths: unique(spelled.map(({ url }) => toBasePath(url))), hosts: unique(hosts) }
}

function readHost(url: string, server: Node): string | undefined {
  const host = ORIGIN.exec(url)?.slice(1).find(Boolean)
  const spellValues = (_: string, name: string): string =>
    `{${unique(listValues(server.get('variables')?.get(name))).sort()}}`
  return host?.replace(VARIABLES, spellValues).toLowerCase()
}

export function toBasePath(url: string): string {
  const path = url.replace(ORIGIN, '').replace(QUERY_OR_FRAGMENT, '')
  const segments = path.split('/').filter((segment) => segment !== '' && segment !== '.')
  return segments.map((segment) => `/${segment}`).join('')
}

/** A variable stands for its `default` and for each value of its `enum`. One that is only a part of the host stays as it is. */
function spellUrls(server: Node, problems: Problems): string[] {
  const url = server.get('url')
  const text = url?.text?.trim()
  if (!url || text === undefined) {
    problems.error(server.at, 'bad_openapi', 'a server needs a `url`')
    return []
  }
  const originLength = ORIGIN.exec(text)?.[0].length ?? 0
  let spellings = [text]
  for (const { 0: placeholder, 1: name = '', index } of text.matchAll(VARIABLES)) {
    const values = listValues(server.get('variables')?.get(name))
    if (index < originLength && !values.some((value) => value.includes('/'))) continue
    spellings = unique(
      spellings.flatMap((spelling) => values.map((value) => spelling.replaceAll(placeholder, () => value))),
    )
    if (spellings.length > 0 && spellings.length <= MAX_SPELLINGS) continue
    const cause = spellings.length === 0 ? 'has no `default`' : 'has too many values'
    problems.error(url.at, 'bad_openapi', `the server's variable ${quote(name)} ${cause}`, 'give --base-path')
    return []
  }
  return spellings
}

function listValues(variable: Node | undefined): string[] {
  const nodes = [variable?.get('default'), ...(variable?.get('enum')?.listItems() ?? [])]
  return nodes.flatMap((node) => node?.text ?? [])
}
