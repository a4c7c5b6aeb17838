import { existsSync } from 'node:fs'
import { locateDevFile, openDevIdentity, signDevToken } from '../../identity/dev.js'
import { describeError, UsageError } from '../../lib/errors.js'
import { positiveDuration } from '../../settings/kinds.js'
import { resolveSettings } from '../../settings/resolve.js'
import { findStateFolder } from '../../store/location.js'
import { printNote, printResult } from '../output.js'
import { parseClaimFlags, type SubjectFlags } from '../subject.js'

export async function run(flags: SubjectFlags & { expires: string; json?: boolean }): Promise<undefined> {
  const { state } = await resolveSettings(flags)
  const claims = { sub: flags.subject, roles: flags.role ?? [], groups: flags.group ?? [], ...parseClaimFlags(flags) }
  const lifetime = parseLifetime(flags.expires)
  const folder = findStateFolder(state)
  const isNewKey = !existsSync(locateDevFile(folder))
  const identity = await openDevIdentity(folder)
  if (isNewKey)
    printNote(`Made a new key in ${identity.file}. A sidecar takes this token only if its --state is that folder.`)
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
