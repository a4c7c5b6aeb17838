import { XMLParser } from 'fast-xml-parser'
import { toList } from '../../lib/collections.js'
import { lookup } from '../../lib/json.js'
import { type PolicyApi, type StoreSettings, signedCaller } from './object-store.js'

const xml = new XMLParser({ parseTagValue: false, htmlEntities: true })

class IamError extends Error {
  readonly status: number

  constructor(action: string, status: number, answer: unknown) {
    const detail = ['Code', 'Message'].map((field) => lookup(answer, `ErrorResponse.Error.${field}`) ?? '')
    super(`${action} answered ${status} ${detail.join(' ')}`.trim())
    this.status = status
  }
}

/** Managed policies through AWS's IAM API, which SeaweedFS has too. */
export function iamApi(settings: StoreSettings): PolicyApi {
  const send = signedCaller(settings, 'iam')
  const arns = new Map<string, string>()

  /** Gives a reader of the result's fields, by dotted path. */
  async function act(action: string, parameters: Record<string, string>): Promise<(path: string) => unknown> {
    const body = String(new URLSearchParams({ Action: action, Version: '2010-05-08', ...parameters }))
    const answer = await send('POST', settings.url, { 'content-type': 'application/x-www-form-urlencoded' }, body)
    const parsed: unknown = xml.parse(answer.body)
    if (answer.status !== 200 || lookup(parsed, `${action}Response`) === undefined)
      throw new IamError(action, answer.status, parsed)
    return (path) => lookup(parsed, `${action}Response.${action}Result.${path}`)
  }

  /** AWS keeps five versions of a policy, and refuses a sixth, or a deletion while there are several. */
  async function withRoom(PolicyArn: string, attempt: () => Promise<unknown>): Promise<void> {
    await attempt().catch(async (error: unknown) => {
      if (!(error instanceof IamError) || error.status !== 409) throw error
      for (const version of toList((await act('ListPolicyVersions', { PolicyArn }))('Versions.member'))) {
        if (lookup(version, 'IsDefaultVersion') !== 'true')
          await act('DeletePolicyVersion', { PolicyArn, VersionId: String(lookup(version, 'VersionId')) })
      }
      await attempt()
    })
  }

  /** Gives false if the store has no policy versions, as SeaweedFS 4.18 has none. */
  async function updateInPlace(name: string, PolicyDocument: string): Promise<boolean> {
    const PolicyArn = arns.get(name) ?? ''
    try {
      await withRoom(PolicyArn, () => act('CreatePolicyVersion', { PolicyArn, PolicyDocument, SetAsDefault: 'true' }))
      return true
    } catch (error) {
      if (error instanceof IamError && error.status === 501) return false
      throw error
    }
  }

  function remove(name: string): Promise<void> {
    const PolicyArn = arns.get(name) ?? ''
    return withRoom(PolicyArn, () => act('DeletePolicy', { PolicyArn }))
  }

  return {
    async list(matters) {
      const documents = new Map<string, unknown>()
      for (let marker: unknown, isLast = false; !isLast; ) {
        const page = await act('ListPolicies', {
          Scope: 'Local',
          ...(typeof marker === 'string' && { Marker: marker }),
        })
        for (const policy of toList(page('Policies.member'))) {
          const [name = '', PolicyArn = '', VersionId = ''] = ['PolicyName', 'Arn', 'DefaultVersionId'].map((field) =>
            String(lookup(policy, field)),
          )
          if (!matters(name)) continue
          arns.set(name, PolicyArn)
          const text = String((await act('GetPolicyVersion', { PolicyArn, VersionId }))('PolicyVersion.Document'))
          // AWS sends it URL-encoded.
          documents.set(name, JSON.parse(text.trimStart().startsWith('{') ? text : decodeURIComponent(text)))
        }
        marker = page('Marker')
        isLast = page('IsTruncated') !== 'true' || !marker
      }
      return documents
    },
    async put(PolicyName, PolicyDocument, exists) {
      const isUpdated = exists && (await updateInPlace(PolicyName, PolicyDocument))
      if (isUpdated) return
      // Until it is created again, the policy grants nothing.
      if (exists) await remove(PolicyName)
      await act('CreatePolicy', { PolicyName, PolicyDocument })
    },
    remove,
  }
}
