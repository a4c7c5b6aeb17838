import { UsageError } from '../lib/errors.js'
import type { JsonObject } from '../lib/json.js'
import { suggest } from '../policy/suggest.js'
import type { GuardOptions, InProcessOptions, SidecarOptions } from './types.js'

const MAX_TIMEOUT_SECONDS = 600

const COMMON_OPTIONS = ['policy', 'sidecar', 'facts', 'context', 'logLevel']
const SIDECAR_OPTIONS: (keyof SidecarOptions)[] = ['bundle', 'clientToken', 'timeout']
const SETTING_OPTIONS: (keyof InProcessOptions)[] = [
  'issuer',
  'audience',
  'jwks',
  'rolesClaim',
  'groupsClaim',
  'tokenHeader',
  'tokenCookie',
  'allowPreflight',
  'ignoredOverrides',
  'config',
  'dev',
  'state',
]

/** Throws for options that cannot work. One that is misspelled or misplaced could switch a check off, so it is an error too. */
export function checkOptions(options: GuardOptions<never>): void {
  const isInProcess = options?.policy !== undefined
  const hasSidecar = options?.sidecar !== undefined
  if (isInProcess && hasSidecar) throw new UsageError('guard needs one of `policy` and `sidecar`, and not both')
  if (!isInProcess && !hasSidecar) throw new UsageError('guard needs one of `policy` and `sidecar`')

  const known: string[] = [...COMMON_OPTIONS, ...(isInProcess ? SETTING_OPTIONS : SIDECAR_OPTIONS)]
  const unknown = Object.keys(options).find((name) => !known.includes(name))
  if (unknown) throw new UsageError(describeUnknownOption(unknown, known, isInProcess))

  for (const name of ['facts', 'context'] as const) {
    const isValid = options[name] === undefined || typeof options[name] === 'function'
    if (!isValid) throw new UsageError(`guard's \`${name}\` must be a function`)
  }
  if (options.policy !== undefined) refuseMissingValues(options)
  else checkTimeout(options)
}

function checkTimeout({ timeout }: SidecarOptions<never>): void {
  if (timeout === undefined || (typeof timeout === 'number' && timeout > 0 && timeout <= MAX_TIMEOUT_SECONDS)) return
  throw new UsageError(`guard's \`timeout\` must be a number of seconds above 0, up to ${MAX_TIMEOUT_SECONDS}`)
}

function describeUnknownOption(name: string, known: string[], isInProcess: boolean): string {
  const ofOtherMode: string[] = isInProcess ? SIDECAR_OPTIONS : SETTING_OPTIONS
  if (ofOtherMode.includes(name)) return `guard's \`${name}\` goes with \`${isInProcess ? 'sidecar' : 'policy'}\``
  const suggestion = suggest(name, known)
  return `guard has no option \`${name}\`${suggestion ? `; ${suggestion}` : ''}`
}

/** `audience: process.env.AUDIENCE` is undefined if that variable is not set, and tokens for any client would then pass. */
function refuseMissingValues(options: InProcessOptions<never>): void {
  const takesOnlyDevTokens = [options.issuer, options.jwks, options.config].every((value) => value === undefined)
  if (takesOnlyDevTokens) return
  for (const name of ['issuer', 'audience'] as const) {
    const isMissing = name in options && [options[name] ?? []].flat().length === 0
    if (isMissing) throw new UsageError(`guard's \`${name}\` has no value`)
  }
}

/** Gives the options that are settings of a sidecar too. */
export function pickSettings(options: InProcessOptions<never>): JsonObject {
  return Object.fromEntries(SETTING_OPTIONS.map((name) => [name, options[name]]))
}
