import { type FactEntry, USER } from '../../decide/facts/facts.js'
import { parseFact, parseFactKey, parseFacts } from '../../decide/facts/schema.js'
import { ConflictError, NotFoundError } from '../../lib/errors.js'
import { quote } from '../../policy/diagnostics.js'
import { readJson } from '../server/body.js'
import type { Exchange, Route } from '../server/route.js'
import type { Services } from '../server/services.js'

const FACT = '/v1/facts/:type/*id'

export function factRoutes({ facts, journal, settings }: Services): Route[] {
  const keyAt = ({ param }: Exchange): FactEntry => parseFactKey(param('type'), param('id'), 'the path')
  const stored = ({ type, id }: FactEntry): unknown => {
    const fact = facts.listByType(type).get(id)
    if (!fact) throw new NotFoundError(`there is no fact about the ${quote(type)} ${quote(id)}`)
    return fact
  }
  const write = (entries: FactEntry[]): Promise<void> => {
    const ignored = entries.find(({ type, fact }) => fact && facts.isLookedUp(type))
    if (ignored)
      throw new ConflictError(
        `facts of type ${quote(ignored.type)} come from an HTTP lookup, so a stored one would not be read`,
      )
    return journal.write(() => entries.map(({ type, id, fact }) => ({ kind: 'fact', key: [type, id], value: fact })))
  }
  return [
    {
      method: 'get',
      path: FACT,
      access: 'admin',
      summary: 'A stored fact',
      handle: (exchange) => stored(keyAt(exchange)),
    },
    {
      method: 'put',
      path: FACT,
      access: 'admin',
      summary: 'Store what is known about a resource or a user',
      async handle(exchange) {
        const key = keyAt(exchange)
        const fact = parseFact(await readJson(exchange.request, settings), { isUser: key.type === USER })
        await write([{ ...key, fact }])
      },
    },
    {
      method: 'delete',
      path: FACT,
      access: 'admin',
      summary: 'Delete a fact',
      async handle(exchange) {
        const key = keyAt(exchange)
        stored(key)
        await write([key])
      },
    },
    {
      method: 'post',
      path: '/v1/facts',
      access: 'admin',
      summary: 'Store many facts in one transaction',
      handle: async ({ request }) => write(parseFacts(await readJson(request, settings, 'maxDocumentBytes'))),
    },
  ]
}
