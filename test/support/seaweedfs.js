import { AwsClient } from 'aws4fetch'
import { decodeJwt } from 'jose'
import { tempFolder } from './cleanup.js'
import { freePort } from './http.js'
import { peer } from './peers.js'
import { launch, ready } from './processes.js'
import { ADMIN_KEYS, createS3Client, driverSettings, readKeys } from './s3.js'

/** Real SeaweedFS, with S3 and IAM. */
export async function startSeaweedFs() {
  const admin = {
    name: 'admin',
    credentials: [{ accessKey: ADMIN_KEYS.accessKeyId, secretKey: ADMIN_KEYS.secretAccessKey }],
    actions: ['Admin', 'Read', 'Write', 'List', 'Tagging'],
  }
  const cwd = tempFolder({ 's3.json': { identities: [admin] } })
  const flags = {
    dir: tempFolder(),
    ip: '127.0.0.1',
    'ip.bind': '127.0.0.1',
    'master.telemetry': false,
    'master.volumeSizeLimitMB': 16,
    'volume.max': 100,
    s3: true,
    's3.config': 's3.json',
    's3.iam.readOnly': false,
    's3.port.iceberg': 0,
  }
  for (const part of ['master', 'volume', 'filer', 's3']) {
    flags[`${part}.port`] = await freePort()
    flags[`${part}.port.grpc`] = await freePort()
  }
  const args = Object.entries(flags).map(([name, value]) => `-${name}=${value}`)
  const running = launch(peer('seaweedfs'), ['server', ...args], { cwd, group: true })
  const url = `http://127.0.0.1:${flags['s3.port']}`

  const asAdmin = createS3Client(url, ADMIN_KEYS)
  await ready(running, async () => (await asAdmin('PUT /ready')) && (await asAdmin('PUT /ready/a')) === 200, 120)

  const iam = new AwsClient({ ...ADMIN_KEYS, service: 'iam', region: 'us-east-1', retries: 0 })
  async function callIam(Action, fields) {
    const body = String(new URLSearchParams({ Action, Version: '2010-05-08', ...fields }))
    const headers = { 'content-type': 'application/x-www-form-urlencoded' }
    const answer = await iam.fetch(url, { method: 'POST', headers, body })
    const xml = await answer.text()
    if (!answer.ok) throw new Error(`${Action}: ${xml}`)
    return xml
  }

  return {
    asAdmin,
    settings: driverSettings(url),
    /**
     * Gives a client for an IAM user who has the policies that an access token names. The STS of this version takes
     * policies only from a role, and not from a token's claim. They are attached for one request at a time, because a
     * policy that is attached cannot be replaced.
     */
    async logIn(token) {
      const { sub: UserName, policy: policies } = decodeJwt(token)
      await callIam('CreateUser', { UserName })
      const asUser = createS3Client(url, readKeys(await callIam('CreateAccessKey', { UserName })))
      const forEachPolicy = async (action) => {
        for (const name of policies) await callIam(action, { UserName, PolicyArn: `arn:aws:iam:::policy/${name}` })
      }
      return async (line) => {
        await forEachPolicy('AttachUserPolicy')
        return asUser(line).finally(() => forEachPolicy('DetachUserPolicy'))
      }
    },
  }
}
