import { expect } from 'chai'
import { compile } from '#dist/index'

const DOCUMENT = `
actions:
  - fetch: [s3:GetObject, s3:ListBucket]
roles:
  - name: r
    permissions:
      - { action: fetch, resource: "s3://lake/pub/*" }
      - { action: [s3:PutObject, s3:AbortMultipartUpload], resource: lake/in/* }
      - { action: s3:DeleteObject, resource: lake/in/tmp-?.txt }
      - { action: s3:ListBucket, resource: "arn:aws:s3:::index" }
`

describe('the s3 preset, which a document with no routes has', () => {
  let policy
  before(async () => {
    policy = await compile(DOCUMENT)
  })
  const cases = [
    ['GET /lake/pub/a/b.csv', true],
    ['HEAD /lake/pub/a%20b', true],
    ['GET /lake/pub/a?X-Amz-Signature=s&response-content-type=t&x-id=GetObject', true],
    ['GET /lake/private/a', false],
    ['PUT /lake/pub/a', false],
    ['PUT /lake/in/a', true],
    ['DELETE /lake/in/tmp-1.txt', true],
    ['DELETE /lake/in/tmp-12.txt', false],
    ['GET /lake?list-type=2&prefix=pub%2F', true],
    ['GET /lake?prefix=pub', false],
    ['GET /lake', false],
    ['GET /lake?prefix=pub/&prefix=', false],
    ['GET /lake?prefix=pub/../private', false],
    ['GET /index?prefix=anything', true],
    ['GET /', false],
    ['POST /lake/in/a?uploads', true],
    ['PUT /lake/in/a?uploadId=u&partNumber=1', true],
    ['POST /lake/in/a?uploadId=u', true],
    ['DELETE /lake/in/a?uploadId=u', true],
    ['DELETE /lake/in/a?uploadId=', false],
    ['GET /lake/pub/a?acl', false],
    ['GET /lake/pub/a?versionId=1', false],
    ['GET /index?policy', false],
    ['POST /lake?delete', false],
    ['PUT /lake/in/a', true, { 'X-Amz-Copy-Source': '/lake/pub/a' }],
    ['PUT /lake/in/a', true, { 'X-Amz-Copy-Source': 'lake%2Fpub%2Fa' }],
    ['PUT /lake/in/a', false, { 'X-Amz-Copy-Source': '/lake/private/a' }],
    ['PUT /lake/in/a', false, { 'X-Amz-Copy-Source': '/lake/pub/../private/a' }],
    ['PUT /lake/in/a', false, { 'X-Amz-Acl': 'public-read' }],
  ]
  for (const [line, allow, headers] of cases) {
    it(`${allow ? 'allows' : 'denies'} ${line} ${JSON.stringify(headers) ?? ''}`, async () => {
      expect((await policy.authorize(line, { roles: ['r'] }, headers)).allow).to.equal(allow)
    })
  }
})
