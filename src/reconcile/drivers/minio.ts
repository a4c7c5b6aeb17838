import { sha256 } from '../../lib/digest.js'
import { isObject } from '../../lib/json.js'
import { type PolicyApi, type StoreSettings, signedCaller } from './object-store.js'

/** Canned policies through MinIO's admin API. */
export function minioApi(settings: StoreSettings): PolicyApi {
  const send = signedCaller(settings, 's3')

  async function admin(method: string, route: string, name?: string, body?: string): Promise<string> {
    const url = `${settings.url.replace(/\/+$/, '')}/minio/admin/v3/${route}${name === undefined ? '' : `?name=${encodeURIComponent(name)}`}`
    const answer = await send(method, url, { 'x-amz-content-sha256': sha256(body ?? '') }, body)
    const text = answer.body.toString()
    if (answer.status !== 200)
      throw new Error(`${route} answered ${answer.status} ${/"Code":\s*"(\w+)"/.exec(text)?.[1] ?? ''}`.trim())
    return text
  }

  return {
    // One call, since each reloads every policy under a lock.
    async list() {
      const policies: unknown = JSON.parse(await admin('GET', 'list-canned-policies'))
      if (!isObject(policies)) throw new Error('list-canned-policies did not answer with an object')
      return new Map(Object.entries(policies))
    },
    async put(name, document) {
      await admin('PUT', 'add-canned-policy', name, document)
    },
    async remove(name) {
      await admin('DELETE', 'remove-canned-policy', name)
    },
  }
}
