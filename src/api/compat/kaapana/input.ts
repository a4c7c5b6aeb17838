import type { Caller, CheckResult } from '../../../decide/authorize.js'
import type { DataDocument } from '../../../decide/rego/data-document.js'
import { askRego } from '../../../decide/rego/request.js'
import {
  cookieValues,
  type HttpRequest,
  headerValues,
  projectReference,
  soleValue,
} from '../../../decide/routing/request.js'
import { parseTarget } from '../../../decide/routing/target.js'
import type { JsonObject } from '../../../lib/json.js'
import type { Subject } from '../../../policy/question.js'
import type { ProjectDirectory } from '../../../projects/directory.js'
import { describeProject } from '../../../projects/project.js'
import { withCurrentRights } from '../../../projects/request-project.js'

export const KAAPANA_RULE = ['httpapi', 'authz', 'allow']

/** Asks Kaapana's own Rego, in its input shape. The token is verified, and the cookie's project checked for membership. */
export function askKaapana(
  space: DataDocument,
  request: HttpRequest,
  caller: Caller,
  directory: ProjectDirectory,
  adminRoles: string[],
): CheckResult & { project?: JsonObject } {
  const { subject } = caller
  const [prefix, second] = headerValues(request, 'x-forwarded-prefix')
  const project = subject && cookieProject(request, subject, directory, adminRoles)
  // The path rules hold for the prefix as for the URI.
  const checked = prefix && (second !== undefined || !parseTarget(prefix)) ? { ...request, uri: '' } : request
  const verdict = askRego(space, KAAPANA_RULE, checked, caller, () => ({
    access_token: subject ? withCurrentRights(subject, directory) : {},
    requested_prefix: prefix || request.uri,
    method: request.method,
    project,
  }))
  return { ...verdict, project }
}

function cookieProject(
  request: HttpRequest,
  subject: Subject,
  directory: ProjectDirectory,
  adminRoles: string[],
): JsonObject | undefined {
  const project = directory.find(projectReference(soleValue(cookieValues(request, 'Project'))) ?? '')
  if (!project) return undefined
  // With no project roles declared there are no stored members, and the token's rights are all that there is to go by.
  const isClaimed = (): boolean =>
    Object.values(subject.claims ?? {})
      .flat()
      .some((entry) => String(entry).endsWith(`_${project.id}`))
  const isMember = directory.roles.size > 0 ? directory.findRole(project, subject.id ?? '') !== undefined : isClaimed()
  return isMember || adminRoles.some((role) => subject.roles?.includes(role)) ? describeProject(project) : undefined
}
