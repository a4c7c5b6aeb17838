import KeycloakAdminClient from '@keycloak/keycloak-admin-client'
import { Login } from '../../../lib/http-client/login.js'
import { formatAddress, type Resource } from '../../plan.js'

export interface KeycloakSettings {
  url: string
  realm: string
  /** The realm to log in to, if not `realm`. */
  login_realm?: string
  client_id: string
  client_secret?: string
  username?: string
  password?: string
  /** The clients whose tokens carry the claims. */
  token_clients: string[]
}

const TIMEOUT = 30
const PAGE = 100
const AT_ONCE = 8

/** Every item of a list that Keycloak gives in pages. */
export async function fetchAllPages<T>(page: (range: { first: number; max: number }) => Promise<T[]>): Promise<T[]> {
  const items: T[] = []
  for (;;) {
    const next = await page({ first: items.length, max: PAGE })
    items.push(...next)
    if (next.length < PAGE) return items
  }
}

export async function forEach<T>(items: T[], work: (item: T) => Promise<unknown>): Promise<void> {
  for (let start = 0; start < items.length; start += AT_ONCE)
    await Promise.all(items.slice(start, start + AT_ONCE).map(work))
}

/** One run's view of a realm: the admin client, and the ids of what it has seen. */
export class Realm {
  readonly api: KeycloakAdminClient
  readonly owner: string
  readonly #ids = new Map<string, string>()

  constructor(
    { url, realm, login_realm = realm, client_id, client_secret, username, password }: KeycloakSettings,
    owner: string,
  ) {
    const baseUrl = url.replace(/\/+$/, '')
    const grant: Record<string, string> = username
      ? { grant_type: 'password', username, password: password ?? '' }
      : { grant_type: 'client_credentials' }
    const login = new Login(
      {
        token_url: `${baseUrl}/realms/${encodeURIComponent(login_realm)}/protocol/openid-connect/token`,
        client_id,
        client_secret,
      },
      grant,
    )
    this.owner = owner
    this.api = new KeycloakAdminClient({ baseUrl, realmName: realm, timeout: TIMEOUT * 1000 })
    this.api.registerTokenProvider({ getAccessToken: () => login.token({ timeout: TIMEOUT }) })
  }

  /** A system user has no attribute to be marked by, since a realm's user profile drops unknown ones. */
  get systemDomain(): string {
    return `@${this.owner}.system-users.invalid`
  }

  note(resource: Resource, id: string | undefined): void {
    if (id) this.#ids.set(formatAddress(resource), id)
  }

  knows(resource: Resource): boolean {
    return this.#ids.has(formatAddress(resource))
  }

  idOf(resource: Resource): string {
    const id = this.#ids.get(formatAddress(resource))
    if (!id) throw new Error(`${formatAddress(resource)} does not exist`)
    return id
  }

  /** The id of the group at a path such as `a/b`. With `create`, what is missing of the path is made. */
  async group(path: string, { create = false } = {}): Promise<string | undefined> {
    const { groups } = this.api
    let id: string | undefined
    for (const name of path.split('/')) {
      const parentId = id
      const query = { search: name, exact: true }
      const level = await fetchAllPages((range) =>
        parentId ? groups.listSubGroups({ parentId, ...query, ...range }) : groups.find({ ...query, ...range }),
      )
      id = level.find((group) => group.name === name)?.id
      if (!id && !create) return undefined
      id ??= (await (parentId ? groups.createChildGroup({ id: parentId }, { name }) : groups.create({ name }))).id
    }
    return id
  }
}
