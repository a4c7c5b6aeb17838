import { AwsClient } from 'aws4fetch'
import { toList, unique } from '../../lib/collections.js'
import { type Answer, call } from '../../lib/http-client/call.js'
import { isObject, member } from '../../lib/json.js'
import { MIB } from '../../lib/limits.js'
import { isRolePolicyName } from '../provision.js'
import { sidPrefix } from '../s3-policy.js'
import type { Driver } from './driver.js'

export interface StoreSettings {
  url: string
  access_key: string
  secret_key: string
  region: string
}

/** An object store's named policies. */
export interface PolicyApi {
  /** The documents by name. It may leave out those for which `matters` is false. */
  list(matters: (name: string) => boolean): Promise<Map<string, unknown>>
  put(name: string, document: string, exists: boolean): Promise<void>
  remove(name: string): Promise<void>
}

const KIND = 'storage_policy'
const TIMEOUT = 30

/** Makes calls that are signed with AWS Signature V4. */
export function signedCaller(
  { access_key: accessKeyId, secret_key: secretAccessKey, region }: StoreSettings,
  service: string,
) {
  const signer = new AwsClient({ accessKeyId, secretAccessKey, region, service })
  return async (method: string, url: string, headers: Record<string, string>, body?: string): Promise<Answer> => {
    const signed = await signer.sign(url, { method, headers, body })
    return call(url, {
      method,
      body,
      headers: Object.fromEntries(signed.headers),
      timeout: TIMEOUT,
      maxBytes: 64 * MIB,
    })
  }
}

export function objectStoreDriver(name: string, api: PolicyApi, owner: string): Driver {
  const isOwned = (policy: string, document: unknown): boolean =>
    isRolePolicyName(policy, owner) ||
    toList(member(document, 'Statement')).some((one) => String(member(one, 'Sid')).startsWith(sidPrefix(owner)))
  return {
    name,
    kinds: [KIND],
    wanted: ({ storagePolicies }) =>
      [...storagePolicies].map(([policy, document]) => ({ kind: KIND, name: [policy], spec: canonical(document) })),
    async monitor() {
      // A project's policy is named `<claim value>_<id>`.
      const found = await api.list((policy) => isRolePolicyName(policy, owner) || policy.includes('_'))
      return {
        resources: [...found].map(([policy, document]) => ({
          kind: KIND,
          name: [policy],
          spec: canonical(document),
          owned: isOwned(policy, document),
        })),
        update: ({ action, name: [policy = ''], spec }) =>
          action === 'delete' ? api.remove(policy) : api.put(policy, JSON.stringify(spec), action !== 'create'),
      }
    },
  }
}

const SINGLE_VALUES = ['Version', 'Sid', 'Effect']

/** Stores give lists back in any order, a list of one as that one, and fields that were left out as empty. */
function canonical(value: unknown, key = ''): unknown {
  if (isObject(value) && key !== 'Statement') {
    const entries = Object.entries(value).map(([name, item]): [string, unknown] => [name, canonical(item, name)])
    return Object.fromEntries(
      entries
        .filter(([, item]) => !['""', '[]', '{}', 'null'].includes(JSON.stringify(item)) && String(item) !== '')
        .sort(([a], [b]) => (a < b ? -1 : 1)),
    )
  }
  if (SINGLE_VALUES.includes(key)) return value
  const items = toList(value).map((item) => JSON.stringify(isObject(item) ? canonical(item) : item))
  return unique(items)
    .sort()
    .map((item) => JSON.parse(item))
}
