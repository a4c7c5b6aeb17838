import { getOrInsert, unique } from '../lib/collections.js'
import type { Action, Pattern } from '../policy/model.js'
import { actionCovers, actionKey } from '../policy/names.js'

export interface Statement {
  Sid?: string
  Effect: string
  Action: string[]
  Resource: string[]
  Condition?: { StringLike: { 's3:prefix': string[] } }
}

export interface S3Policy {
  Version: string
  Statement: Statement[]
}

const named = (names: string): string[] => names.split(/\s+/).map((name) => `s3:${name}`)

// The actions that AWS, MinIO and SeaweedFS all know, by what they are asked about. A wildcard is written out as these,
// because in MinIO `s3:*` on `b/*` would also let someone delete the bucket `b`.
const ON_OBJECTS =
  named(`AbortMultipartUpload DeleteObject DeleteObjectTagging DeleteObjectVersion GetObject GetObjectTagging
  GetObjectVersion ListMultipartUploadParts PutObject PutObjectTagging`)
const ON_BUCKETS = named('CreateBucket DeleteBucket GetBucketLocation ListBucket ListBucketMultipartUploads')
const LIST = 's3:ListBucket'
const LIST_BUCKETS = 's3:ListAllMyBuckets'
const PORTABLE = [...ON_OBJECTS, ...ON_BUCKETS, LIST_BUCKETS]
/** AWS takes 6,144 characters for a policy, and MinIO 20 KiB. */
const MOST_CHARACTERS = 5500
const PER_STATEMENT = 3000

/** The S3 actions among some actions, and why any was left out. */
export function s3Actions(actions: Action[]): { names: string[]; problems: string[] } {
  const covers = (key: string, name: string): boolean => actionCovers(key, actionKey(name))
  const names = PORTABLE.filter((name) => actions.some(({ key }) => covers(key, name)))
  const others = actions.filter(({ key }) => key.startsWith('s3:') && !PORTABLE.some((name) => covers(key, name)))
  const problems = others.map(({ spelled }) => `${spelled} is not an action that every object store knows`)
  if (names.includes('s3:GetObject') || !names.includes('s3:GetObjectVersion')) return { names, problems }
  return {
    names: names.filter((name) => name !== 's3:GetObjectVersion'),
    problems: [...problems, 'in MinIO, s3:GetObjectVersion would also grant s3:GetObject'],
  }
}

/** A pattern as S3 writes it, or why S3 would read it differently. */
export function s3Pattern(pattern: Pattern): { text: string } | { problem: string } {
  let text = ''
  for (const part of pattern) {
    if (typeof part === 'string' && /[$*?]/.test(part))
      return { problem: 'an object store may read `$` in a name as a variable' }
    if (typeof part !== 'string' && part.kind === 'variable')
      return { problem: 'an object store would not take a ${...} value as literal text' }
    text += typeof part === 'string' ? part : part.kind === 'any_run' ? '*' : '?'
  }
  if (text.split('?').length > 2)
    return { problem: 'an object store may take `?` for one byte, and two of them for one character' }
  return text.length > 1024 || text.startsWith('/') ? { problem: 'no object has such a name' } : { text }
}

/** Statements that grant what Postern's s3 preset would allow for these actions on this pattern, and nothing more. */
export function buildStatements(actions: string[], pattern: string): Statement[] {
  const [bucket = '', prefix] = pattern.split(/\/(.*)/s)
  const allow = (names: string[], resource: string): Statement[] => {
    const granted = names.filter((name) => actions.includes(name))
    return granted.length > 0 ? [{ Effect: 'Allow', Action: granted, Resource: [`arn:aws:s3:::${resource}`] }] : []
  }
  const onObjects = prefix !== undefined || /[*?]/.test(bucket) ? allow(ON_OBJECTS, pattern) : []
  // MinIO asks about a bucket as `b/`, and a last `?` would match that slash.
  if (bucket.includes('?')) return onObjects
  if (prefix === undefined)
    return [...onObjects, ...allow(bucket === '*' ? [...ON_BUCKETS, LIST_BUCKETS] : ON_BUCKETS, bucket)]
  if (prefix === '*') return [...onObjects, ...allow([LIST, 's3:ListBucketMultipartUploads'], bucket)]
  return [
    ...onObjects,
    ...allow([LIST], bucket).map((statement) => ({
      ...statement,
      Condition: { StringLike: { 's3:prefix': [prefix] } },
    })),
  ]
}

/** Joins like statements, and deals them into as many documents as their size needs. Each `Sid` says who made it. */
export function s3Policies(statements: Statement[], owner: string): S3Policy[] {
  const groups = new Map<string, Statement[]>()
  for (const statement of statements) {
    const like = getOrInsert(groups, JSON.stringify({ ...statement, Resource: undefined }), () => [])
    const last = like.at(-1)
    if (last && last.Resource.join('","').length < PER_STATEMENT)
      last.Resource = unique([...last.Resource, ...statement.Resource])
    else like.push({ ...statement })
  }
  const policies: S3Policy[] = []
  for (const statement of [...groups.values()].flat()) {
    let policy = policies.at(-1)
    if (!policy || JSON.stringify([policy, statement]).length > MOST_CHARACTERS) {
      policy = { Version: '2012-10-17', Statement: [] }
      policies.push(policy)
    }
    policy.Statement.push({ Sid: `${sidPrefix(owner)}${policy.Statement.length}`, ...statement })
  }
  return policies
}

export function sidPrefix(owner: string): string {
  return `ManagedBy${owner}No`
}
