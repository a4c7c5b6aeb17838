import { onceSuccessful } from '../../lib/once.js'
import type { TokenPlace } from '../proxy/dialects.js'
import type { ProxyHandler } from '../proxy/handler.js'
import type { DirectRoute } from '../server/route.js'
import type { GuardHandlerParts } from './handlers.js'

export type GuardParts = Omit<GuardHandlerParts, 'proxy' | 'reader'> & { settings: TokenPlace }

const OBJECT = { type: 'object' }
const TEXT = { type: 'string' }

const REPORT = {
  type: 'object',
  required: ['method', 'uri', 'headers'],
  properties: {
    method: TEXT,
    uri: TEXT,
    host: TEXT,
    proto: TEXT,
    headers: { type: 'array', items: TEXT, description: 'Names and values alternate. The token is among them.' },
    ip: TEXT,
  },
}

const CHECK_REQUEST = {
  type: 'object',
  required: ['request'],
  properties: {
    request: REPORT,
    context: OBJECT,
    resources: {
      type: 'array',
      items: { type: 'object', required: ['id'], properties: { type: TEXT, id: TEXT, facts: OBJECT } },
      description: 'With this list, the answer is `describe` until the list has each resource that the route names.',
    },
  },
}

const CHECK_RESULT = {
  type: 'object',
  properties: {
    describe: OBJECT,
    id: TEXT,
    revision: TEXT,
    decision: OBJECT,
    subject: OBJECT,
    params: OBJECT,
    project: TEXT,
  },
}

const FILTER_REQUEST = {
  type: 'object',
  required: ['request', 'filter'],
  properties: {
    request: REPORT,
    anonymous: { type: 'boolean' },
    has_params: { type: 'boolean' },
    filter: { ...OBJECT, description: 'The body of `/v1/filter`, without `subject`, `token` and `request`.' },
  },
}

/** Creates the routes that the middleware `guard` asks. An app calls them for every request, so they are direct. */
export function createGuardRoutes(proxy: ProxyHandler, given: GuardParts): DirectRoute[] {
  const parts = { ...given, proxy, reader: proxy.createReader({}, given.settings) }
  const loadHandlers = onceSuccessful(() => import('./handlers.js'))
  const common = { method: 'post', access: 'client', needs: 'memory' } as const
  return [
    {
      ...common,
      path: '/v1/guard/check{/:bundle}',
      summary: 'Decide a request that an app has got',
      body: CHECK_REQUEST,
      answer: { type: 'object', required: ['result'], properties: { result: CHECK_RESULT } },
      handle: async (...exchange) => (await loadHandlers()).answerCheck(...exchange, parts),
    },
    {
      ...common,
      path: '/v1/guard/filter{/:bundle}',
      summary: 'The rows that the sender of such a request may act on',
      body: FILTER_REQUEST,
      answer: { type: 'object', required: ['result'], properties: { result: OBJECT } },
      handle: async (...exchange) => (await loadHandlers()).answerFilter(...exchange, parts),
    },
  ]
}
