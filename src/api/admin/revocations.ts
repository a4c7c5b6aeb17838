import { z } from 'zod'
import type { Revoked } from '../../identity/revocations.js'
import { TokenRejectedError, verifySigned } from '../../identity/verify-token.js'
import { InvalidParameterError } from '../../lib/errors.js'
import { ExactNumber, member, toText } from '../../lib/json.js'
import { identifier, validate } from '../../lib/validate.js'
import { readBody, readJson } from '../server/body.js'
import { type Exchange, nameCaller, type Route, routeMaker } from '../server/route.js'
import type { Services } from '../server/services.js'

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout'
const moment = z.union(
  [
    z.number().positive(),
    z.instanceof(ExactNumber).transform(String).transform(Number),
    z.iso.datetime({ offset: true }).transform((text) => Date.parse(text) / 1000),
  ],
  'expected seconds since the epoch, or a time such as 2026-01-31T12:00:00Z',
)
const requestSchema = z
  .strictObject({
    subject: identifier.optional(),
    sid: identifier.optional(),
    all: z.literal(true).optional(),
    before: moment.optional(),
  })
  .refine(
    ({ subject, sid, all }) => [subject, sid, all].filter(Boolean).length === 1,
    'expected one of `subject`, `sid` and `all`',
  )

export function revocationRoutes(services: Services): Route[] {
  const { revocations, settings, log } = services
  return [
    routeMaker('admin')(
      'post',
      '/v1/revocations',
      'Refuse the tokens that were issued before a moment',
      async (exchange) => {
        const now = Date.now() / 1000
        const {
          subject,
          sid,
          before = now,
        } = validate(requestSchema, await readJson(exchange.request, settings), 'the body')
        // It could not be taken back, and milliseconds given for seconds would lock everyone out for good.
        if (before > now + 3600)
          throw new InvalidParameterError('`before` is more than an hour ahead; it is in seconds')
        const target: Revoked = subject
          ? { of: 'subject', value: subject }
          : sid
            ? { of: 'sid', value: sid }
            : { of: 'all', value: '' }
        await revocations.revoke([target], before)
        log.info({ of: target.of, subject, before, by: nameCaller(exchange) }, 'tokens revoked')
      },
    ),
    routeMaker('open')('post', '/v1/backchannel-logout', "OpenID Connect's back-channel logout", (exchange) =>
      logOut(services, exchange),
    ),
  ]
}

async function logOut({ tokens, revocations, settings }: Services, { request, response }: Exchange): Promise<unknown> {
  response.setHeader('Cache-Control', 'no-store')
  const token =
    new URLSearchParams((await readBody(request, settings, 'maxBodyBytes')).toString()).get('logout_token') ?? ''
  const audience = settings.logoutAudience.length > 0 ? { audience: settings.logoutAudience } : {}
  const { claims } = await verifySigned(token, tokens.issuers, {
    ...audience,
    clockTolerance: settings.clockTolerance,
    requiredClaims: ['iss', 'iat'],
  }).catch((error: unknown) => {
    throw error instanceof TokenRejectedError
      ? new InvalidParameterError(`the logout token was not accepted: ${error.message}`)
      : error
  })
  const [sid, subject] = [toText(claims.sid), toText(claims.sub)]
  if (member(claims.events, LOGOUT_EVENT) === undefined || 'nonce' in claims || !(sid ?? subject))
    throw new InvalidParameterError('it is not a logout token')
  // By the provider's clock, so that sending the token again later does not reach newer logins.
  await revocations.revoke(
    [sid ? { of: 'sid', value: sid } : { of: 'subject', value: subject ?? '' }],
    Number(toText(claims.iat)) + 1,
  )
  return {}
}
