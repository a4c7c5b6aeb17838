import { AwsClient } from 'aws4fetch'
import { send } from './http.js'

export const ADMIN_KEYS = { accessKeyId: 'admin', secretAccessKey: 'a-secret-of-the-tests' }

/** Gives a function that sends a request such as `GET /bucket/key` to the store at `url`, and gives its status. */
export function createS3Client(url, keys) {
  const client = new AwsClient({ ...keys, service: 's3', region: 'us-east-1', retries: 0 })
  return async (line) => {
    const [method, path] = line.split(' ')
    const isObjectWrite = method === 'PUT' && path.split('/').length > 2
    const body = isObjectWrite ? 'content' : undefined
    const signed = await client.sign(url + path, { method, body })
    // MinIO closes a connection whose body it has refused to read, so none is used twice.
    const { status } = await send(url, method, path, {
      headers: Object.fromEntries(signed.headers),
      body,
      agent: false,
    })
    return status
  }
}

/** The keys in an answer of IAM or STS. */
export function readKeys(xml) {
  const field = (name) => new RegExp(`<${name}>([^<]+)<`).exec(xml)?.[1]
  if (!field('AccessKeyId')) throw new Error(xml)
  return {
    accessKeyId: field('AccessKeyId'),
    secretAccessKey: field('SecretAccessKey'),
    sessionToken: field('SessionToken'),
  }
}

/** A store's entry under `reconcile` in the config file. */
export function driverSettings(url) {
  return { url, access_key: ADMIN_KEYS.accessKeyId, secret_key: ADMIN_KEYS.secretAccessKey }
}
