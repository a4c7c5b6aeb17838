import { sha256 } from '../../lib/digest.js'
import { isObject } from '../../lib/json.js'
import { createSignedCaller, type PolicyApi, type StoreSettings } from './object-store.js'

const TRAILING_SLASHES = /\/+$/
const ERROR_CODE = /"Code":\s*"(\w+)"/

/** Manages canned policies through MinIO's admin API. */
export function createMinioApi(settings: StoreSettings): PolicyApi {
  const send = createSignedCaller(settings, 's3')
  const baseUrl = settings.url.replace(TRAILING_SLASHES, '')

  async function callAdmin(method: string, route: string, name?: string, body?: string): Promise<string> {
    const query = name === undefined ? '' : `?name=${encodeURIComponent(name)}`
    const url = `${baseUrl}/minio/admin/v3/${route}${query}`
    const answer = await send(method, url, { 'x-amz-content-sha256': sha256(body ?? '') }, body)
    const text = answer.body.toString()
    if (answer.status === 200) return text
    const code = ERROR_CODE.exec(text)?.[1] ?? ''
    throw new Error(`${route} answered ${answer.status} ${code}`.trim())
  }

  return {
    // All policies are read in one call, because each call makes MinIO reload every policy under a lock.
    async list() {
      const policies: unknown = JSON.parse(await callAdmin('GET', 'list-canned-policies'))
      if (!isObject(policies)) throw new Error('list-canned-policies did not answer with an object')
      return new Map(Object.entries(policies))
    },
    async put(name, document) {
      await callAdmin('PUT', 'add-canned-policy', name, document)
    },
    async remove(name) {
      await callAdmin('DELETE', 'remove-canned-policy', name)
    },
  }
}
