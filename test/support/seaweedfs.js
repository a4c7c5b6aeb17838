import { randomBytes } from 'node:crypto'
import { AwsClient } from 'aws4fetch'
import { tempFolder } from './cleanup.js'
import { freePort } from './http.js'
import { peer } from './peers.js'
import { launch, ready } from './processes.js'

const ADMIN = { accessKeyId: 'admin', secretAccessKey: 'a-secret-of-the-tests' }

/** Real SeaweedFS, with S3, IAM, and STS for the tokens of `issuer`. */
export async function startSeaweedFs(issuer) {
  const provider = {
    name: 'keycloak',
    type: 'oidc',
    enabled: true,
    config: { issuer, clientId: 'app', jwksUri: `${issuer}/protocol/openid-connect/certs`, policyClaim: 'policy' },
  }
  const cwd = tempFolder({
    's3.json': {
      identities: [
        {
          name: 'admin',
          credentials: [{ accessKey: ADMIN.accessKeyId, secretKey: ADMIN.secretAccessKey }],
          actions: ['Admin', 'Read', 'Write', 'List', 'Tagging'],
        },
      ],
    },
    'iam.json': {
      sts: {
        tokenDuration: '1h',
        maxSessionLength: '12h',
        issuer: 'sts',
        signingKey: randomBytes(32).toString('base64'),
      },
      policy: { defaultEffect: 'Deny' },
      providers: [provider],
    },
  })
  const ports = {}
  for (const part of ['master', 'volume', 'filer', 's3'])
    for (const kind of ['port', 'port.grpc']) ports[`${part}.${kind}`] = await freePort()
  const flags = {
    dir: tempFolder(),
    ip: '127.0.0.1',
    'ip.bind': '127.0.0.1',
    'master.telemetry': false,
    'master.volumeSizeLimitMB': 16,
    'volume.max': 100,
    ...ports,
  }
  const s3 = [
    '-s3',
    '-s3.config=s3.json',
    '-s3.iam.config=iam.json',
    '-s3.iam.readOnly=false',
    '-s3.port.iceberg=0',
    '-s3.port.lance=0',
  ]
  const running = launch(
    peer('seaweedfs'),
    ['server', ...Object.entries(flags).map(([name, value]) => `-${name}=${value}`), ...s3],
    { cwd, group: true },
  )
  const url = `http://127.0.0.1:${ports['s3.port']}`

  /** Gives a function that sends a request such as `GET /bucket/key`, and gives its status. */
  const clientFor = (keys) => async (line) => {
    const [method, path] = line.split(' ')
    const body = method === 'PUT' && path.split('/').length > 2 ? 'content' : undefined
    const response = await new AwsClient({ ...keys, service: 's3', region: 'us-east-1', retries: 0 }).fetch(
      url + path,
      { method, body },
    )
    await response.arrayBuffer()
    return response.status
  }
  const asAdmin = clientFor(ADMIN)
  await ready(running, async () => (await asAdmin('PUT /ready')) && (await asAdmin('PUT /ready/a')) === 200, 120)
  return {
    asAdmin,
    settings: { url, access_key: ADMIN.accessKeyId, secret_key: ADMIN.secretAccessKey },
    async trade(token) {
      const body = new URLSearchParams({
        Action: 'AssumeRoleWithWebIdentity',
        Version: '2011-06-15',
        RoleSessionName: 'test',
        WebIdentityToken: token,
      })
      const xml = await (await fetch(url, { method: 'POST', body })).text()
      const field = (name) => new RegExp(`<${name}>([^<]+)<`).exec(xml)?.[1]
      if (!field('AccessKeyId')) throw new Error(xml)
      return clientFor({
        accessKeyId: field('AccessKeyId'),
        secretAccessKey: field('SecretAccessKey'),
        sessionToken: field('SessionToken'),
      })
    },
  }
}
