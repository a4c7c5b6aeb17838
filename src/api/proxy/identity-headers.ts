import { memoizeByToken } from '../../decide/caller.js'
import { UsageError } from '../../lib/errors.js'
import { lookup, stringifyJson, toText } from '../../lib/json.js'
import type { Subject } from '../../policy/question.js'

const FIXED = ['X-Auth-Subject', 'X-Auth-Roles', 'X-Auth-Groups']
const RESERVED =
  /^(?:content-.*|transfer-encoding|connection|project|x-decision-id|x-policy-revision|x-auth-(?:subject|roles|groups))$/i

/** The headers that tell a backend who is calling. Each is always sent, so that it replaces a forged one. */
export class IdentityHeaders {
  /** In lower case. */
  readonly names: string[]
  readonly #claims: [header: string, claim: string][]
  readonly #buildOnce = memoizeByToken((subject) => this.#build(subject))
  readonly #anonymous: string[]

  constructor(claimHeaders: Record<string, string> = {}) {
    this.#claims = Object.entries(claimHeaders)
    const mapped = Object.keys(claimHeaders)
    const taken = mapped.find((name) => RESERVED.test(name))
    if (taken) throw new UsageError(`claim_headers cannot set ${taken}`)
    this.names = [...FIXED, ...mapped].map((name) => name.toLowerCase())
    this.#anonymous = this.#build({})
  }

  /** Names and values by turns. */
  list(subject: Subject | undefined): string[] {
    return subject ? this.#buildOnce(subject) : this.#anonymous
  }

  #build({ id, roles, groups, claims }: Subject): string[] {
    const fixed = [id, roles, groups].flatMap((value, index) => [FIXED[index] ?? '', encode(value)])
    return [...fixed, ...this.#claims.flatMap(([header, claim]) => [header, encode(lookup(claims, claim))])]
  }
}

/** Percent-encoded, so that no value can end a header or add an item to a list. */
function encode(value: unknown): string {
  const items = [value ?? []].flat().map((item) => toText(item) ?? stringifyJson(item))
  return items.map((item) => encodeURIComponent(item.toWellFormed())).join(',')
}
