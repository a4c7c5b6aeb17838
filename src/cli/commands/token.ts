import { openDevIdentity, signDevToken } from '../../identity/dev.js'
import { describeError, UsageError } from '../../lib/errors.js'
import { positiveDuration } from '../../settings/kinds.js'
import { resolveSettings } from '../../settings/resolve.js'
import { findStateFolder } from '../../store/location.js'
import { parseClaimFlags, type SubjectFlags } from '../subject.js'

export async function run(flags: SubjectFlags & { expires: string }): Promise<undefined> {
  const { state } = await resolveSettings(flags)
  const claims = { sub: flags.subject, roles: flags.role ?? [], groups: flags.group ?? [], ...parseClaimFlags(flags) }
  console.log(await signDevToken(await openDevIdentity(findStateFolder(state)), claims, lifetimeOf(flags.expires)))
}

function lifetimeOf(text: string): number {
  try {
    return Math.ceil(positiveDuration.parse(text))
  } catch (error) {
    throw new UsageError(`--expires must be ${describeError(error)}`)
  }
}
