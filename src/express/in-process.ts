import type { Filterer } from '../analyze/filter/filterer.js'
import { toGuardedDecision } from '../api/guard/decision.js'
import { answerGuardFilter } from '../api/guard/filter.js'
import { readReport } from '../api/guard/report.js'
import { DialectReader } from '../api/proxy/dialects.js'
import { ANONYMOUS } from '../decide/caller.js'
import { Facts } from '../decide/facts/facts.js'
import type { Query } from '../decide/query.js'
import { EMPTY_SNAPSHOT } from '../decide/snapshot.js'
import { openDevIdentity } from '../identity/dev.js'
import { RevocationList } from '../identity/revocations.js'
import { UsageError } from '../lib/errors.js'
import type { Logger } from '../lib/logger.js'
import { runSteps } from '../lib/steps.js'
import { findFilterer } from '../library/policy.js'
import { Recorder } from '../observe/recorder.js'
import { RefusalLog } from '../observe/refusal-log.js'
import { resolveSettings, type Settings } from '../settings/resolve.js'
import { startTokens } from '../sidecar/identity.js'
import { createLookups } from '../sidecar/state.js'
import { findStateFolder } from '../store/location.js'
import type { Decider, GuardedRequest } from './decider.js'
import { pickSettings } from './options.js'
import type { InProcessOptions } from './types.js'

/** A guard's decisions belong to no bundle, and come by no request of their own. */
const ORIGIN = { snapshot: EMPTY_SNAPSHOT, via: { headers: {}, socket: {} } }

/** Sets up the verification of tokens, and decides by a policy in this process. */
export async function startInProcess(options: InProcessOptions<never>, log: Logger): Promise<Decider> {
  if (typeof options.policy !== 'function') findDocument(options)
  const settings = await readSettings(options)
  const dev = settings.dev ? await openDevIdentity(findStateFolder(settings.state)) : undefined
  if (dev) log.warn(`the tokens of \`postern token\` are taken, whose key is in ${dev.file}`)
  const tokens = await startTokens(settings, dev, new RevocationList(), log)
  if (tokens.issuers.length === 0) throw new UsageError('guard needs `issuer`, `jwks` or `dev` to verify tokens')

  const { allowPreflight, ignoredOverrides } = settings
  const facts = new Facts(createLookups(settings))
  const checkContext = { facts, authenticator: tokens, allowPreflight, ignoredOverrides }
  const recorder = new Recorder(checkContext, [new RefusalLog(log)])
  const reader = new DialectReader({}, settings, [], settings)

  return {
    async check(request) {
      const { id, result } = await recorder.check(buildQuery(request, reader, findDocument(options)), ORIGIN)
      return toGuardedDecision(id, result)
    },
    async filter(asked) {
      return runSteps(answerGuardFilter(asked, { reader, filterer: findDocument(options), checkContext }))
    },
    close() {
      for (const { keys } of tokens.issuers) keys.stop()
    },
  }
}

/** A sidecar's variables may be in the app's environment too. They must not change which tokens the app takes. */
async function readSettings(options: InProcessOptions<never>): Promise<Settings> {
  const variables = Object.entries(process.env).filter(([name]) => !name.startsWith('POSTERN_'))
  const settings = await resolveSettings(pickSettings(options), Object.fromEntries(variables))
  if (settings.dev && process.env.NODE_ENV === 'production') {
    throw new UsageError('guard refuses `dev` when NODE_ENV is production')
  }
  return settings
}

function findDocument({ policy }: InProcessOptions<never>): Filterer {
  const filterer = findFilterer(typeof policy === 'function' ? policy() : policy)
  if (!filterer) throw new UsageError("guard's `policy` must be what `await load(...)` or `await compile(...)` gives")
  return filterer
}

function buildQuery(
  { report, context, describeResource }: GuardedRequest,
  reader: DialectReader,
  { policy }: Filterer,
): Query {
  const forwarded = readReport(report, reader)
  if ('problem' in forwarded) return { kind: 'refused', reason: forwarded.problem, detail: forwarded.detail }
  const { request, token } = forwarded
  const credentials = token ? { token } : ANONYMOUS
  return { kind: 'request', policy, request, credentials, context, describeResource, needsIdentity: true }
}
