import { decodeSegment } from '../../policy/path-rules.js'
import type { HttpRequest } from './request.js'
import type { Target } from './target.js'

/** An action, and the resources on any one of which it must be granted. */
export interface Requirement {
  action: string
  anyOf: string[]
}

interface Operation {
  action: string
  /** Query parameters that it may carry besides the ones that select it. */
  optional?: string[]
}

const LISTING = `prefix delimiter encoding-type list-type max-keys marker continuation-token start-after fetch-owner`
const PAGING = ['max-parts', 'part-number-marker', 'encoding-type']
const UPLOAD_LISTING = ['prefix', 'delimiter', 'encoding-type', 'max-uploads', 'key-marker', 'upload-id-marker']

/** By method, level and selecting parameter. Whatever is not here is denied. */
const OPERATIONS = new Map<string, Operation>([
  ['GET service', { action: 's3:ListAllMyBuckets' }],
  ['GET bucket', { action: 's3:ListBucket', optional: LISTING.split(' ') }],
  ['GET bucket location', { action: 's3:GetBucketLocation' }],
  ['GET bucket uploads', { action: 's3:ListBucketMultipartUploads', optional: UPLOAD_LISTING }],
  ['PUT bucket', { action: 's3:CreateBucket' }],
  ['DELETE bucket', { action: 's3:DeleteBucket' }],
  ['GET object', { action: 's3:GetObject', optional: ['partNumber'] }],
  ['GET object versionId', { action: 's3:GetObjectVersion', optional: ['partNumber'] }],
  ['GET object uploadId', { action: 's3:ListMultipartUploadParts', optional: PAGING }],
  ['PUT object', { action: 's3:PutObject' }],
  ['PUT object uploadId', { action: 's3:PutObject', optional: ['partNumber'] }],
  ['POST object uploads', { action: 's3:PutObject' }],
  ['POST object uploadId', { action: 's3:PutObject' }],
  ['DELETE object', { action: 's3:DeleteObject' }],
  ['DELETE object versionId', { action: 's3:DeleteObjectVersion' }],
  ['DELETE object uploadId', { action: 's3:AbortMultipartUpload' }],
])
const SELECTORS = ['location', 'uploads', 'uploadId', 'versionId']
/** Parameters that sign a request or shape its answer, and change nothing about what it does. */
const NEUTRAL =
  /^(?:x-id|response-[a-z-]+|AWSAccessKeyId|Signature|Expires|X-Amz-(?:Algorithm|Credential|Date|Expires|SignedHeaders|Signature|Security-Token|Content-Sha256))$/

/** Headers that do a second thing, and the action that it takes. The ones with none cannot be decided from the URI. */
const SIDE_EFFECTS: [header: RegExp, action?: string][] = [
  [/^x-amz-(?:acl$|grant-)/, 's3:PutObjectAcl'],
  [/^x-amz-tagging$/, 's3:PutObjectTagging'],
  [/^x-amz-object-lock-legal-hold$/, 's3:PutObjectLegalHold'],
  [/^x-amz-object-lock-/, 's3:PutObjectRetention'],
  [/^x-amz-bypass-governance-retention$/, 's3:BypassGovernanceRetention'],
  [/^x-(?:amz-meta-snowball-auto-extract|minio-force-delete|minio-extract|amz-rename-source)$/],
]

/** All that a path-style S3 request needs, or nothing if it is not understood. `segments` start at the bucket. */
export function s3Requirements(request: HttpRequest, target: Target, segments: string[]): Requirement[] | undefined {
  const [bucket = '', ...key] = segments
  const query = parseQuery(target.query)
  if (!query || bucket.includes('/')) return undefined
  const level = key.length > 0 ? 'object' : bucket ? 'bucket' : 'service'
  const selectors = SELECTORS.filter((name) => query.has(name))
  const operation = OPERATIONS.get([request.method === 'HEAD' ? 'GET' : request.method, level, ...selectors].join(' '))
  if (!operation) return undefined
  for (const name of query.keys()) {
    if (!selectors.includes(name) && !operation.optional?.includes(name) && !NEUTRAL.test(name)) return undefined
  }
  // A store may take an empty selector for none, and so a request to abort an upload for one to delete the object.
  if (query.get('uploadId') === '' || query.get('versionId') === '') return undefined
  const resource = segments.join('/') + (level === 'object' && target.trailingSlash ? '/' : '')
  const anyOf = operation.optional?.includes('prefix') ? listingOf(bucket, query.get('prefix')) : [resource]
  const others = sideEffects(request, resource)
  return anyOf && others && [{ action: operation.action, anyOf }, ...others]
}

function parseQuery(text: string): Map<string, string> | undefined {
  if (text.includes(';')) return undefined
  const pairs = [...new URLSearchParams(text)]
  const query = new Map(pairs)
  // URLSearchParams passes a bad escape through, where a store drops the whole parameter.
  return query.size === pairs.length && !/%(?![0-9a-f]{2})/i.test(text) ? query : undefined
}

/** A permission on the bare name covers every prefix. */
function listingOf(bucket: string, prefix = ''): string[] | undefined {
  return /(?:^|[\\/])\.\.?(?:[\\/]|$)|\0/.test(prefix) ? undefined : [`${bucket}/${prefix}`, bucket]
}

function sideEffects({ rawHeaders }: HttpRequest, resource: string): Requirement[] | undefined {
  const requirements: Requirement[] = []
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = (rawHeaders[index] ?? '').toLowerCase().replaceAll('_', '-')
    if (!name.startsWith('x-amz-') && !name.startsWith('x-minio-')) continue
    const effect = SIDE_EFFECTS.find(([header]) => header.test(name))
    if (name === 'x-amz-copy-source') {
      const source = copySource(rawHeaders[index + 1] ?? '')
      if (!source) return undefined
      requirements.push(...source)
    } else if (effect) {
      if (!effect[1]) return undefined
      requirements.push({ action: effect[1], anyOf: [resource] })
    }
  }
  return requirements
}

function copySource(header: string): Requirement[] | undefined {
  const [, path, version] = /^\/?([!-"$->@-~]+)(\?versionId=[\w.-]+)?$/.exec(header) ?? []
  if (path === undefined) return undefined
  // Some clients encode the slashes too, and stores differ on whether `+` is a space. Each reading must be allowed.
  const plain = path.replace(/%2f/gi, '/').replace(/^\//, '')
  const requirements: Requirement[] = []
  for (const reading of new Set([plain, plain.replaceAll('+', '%20')])) {
    const segments = reading.split('/').map(decodeSegment)
    if (segments.length < 2 || segments.includes(undefined)) return undefined
    requirements.push({ action: version ? 's3:GetObjectVersion' : 's3:GetObject', anyOf: [segments.join('/')] })
  }
  return requirements
}
