import { openDevIdentity, signDevToken } from '../../identity/dev.js'
import { describeError, UsageError } from '../../lib/errors.js'
import { positiveDuration } from '../../settings/kinds.js'
import { resolveSettings } from '../../settings/resolve.js'
import { findStateFolder } from '../../store/location.js'
import { printResult } from '../output.js'
import { parseClaimFlags, type SubjectFlags } from '../subject.js'

export async function run(flags: SubjectFlags & { expires: string; json?: boolean }): Promise<undefined> {
  const { state } = await resolveSettings(flags)
  const claims = { sub: flags.subject, roles: flags.role ?? [], groups: flags.group ?? [], ...parseClaimFlags(flags) }
  const identity = await openDevIdentity(findStateFolder(state))
  const lifetime = parseLifetime(flags.expires)
  const token = await signDevToken(identity, claims, lifetime)
  printResult(flags, { access_token: token, token_type: 'Bearer', expires_in: lifetime }, token)
}

/** Reads the value of `--expires`, and returns it in whole seconds. */
function parseLifetime(text: string): number {
  try {
    return Math.ceil(positiveDuration.parse(text))
  } catch (error) {
    throw new UsageError(`--expires must be ${describeError(error)}`)
  }
}
