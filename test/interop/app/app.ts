// The tests compile this outside the checkout, against the installed package and with every declaration checked.
import type { AddressInfo } from 'node:net'
import express, { type Request } from 'express'
import { type Decision, load, type Question } from 'postern'
import { guard } from 'postern/express'

interface Order {
  id: number
  tenant: string
}

interface Limits {
  amount: number
}

const orders: Order[] = [
  { id: 7, tenant: 'acme' },
  { id: 9, tenant: 'globex' },
]
const findOrder = (id: string): Order | undefined => orders.find((order) => String(order.id) === id)

const policy = await load('policy.yaml')
const sidecar = process.env.SIDECAR

const app = express()
app.use(
  guard({
    ...(sidecar ? { sidecar } : { policy, dev: true }),
    facts: async ({ id }) => ({ attributes: findOrder(id) }),
    context: (request: Request) => ({ route: request.path }),
  }),
)

app.get('/orders/:id', (request, response) => {
  response.json(findOrder(request.params.id))
})

app.get('/orders', async (request, response) => {
  const { sql, values } = await request.postern.filter({ action: 'read', type: 'order', target: 'postgresql' })
  response.json({ sql, values })
})

app.get('/why', async (request, response) => {
  const { subject } = request.postern
  const params: Limits = { amount: 80 }
  const resource = { type: 'order', id: '9', attributes: findOrder('9') }
  const question: Question = { subject, action: 'read' }
  const decisions: Decision[] = [
    policy.decide(question),
    await policy.authorize('GET /orders/9', subject, request.headers),
  ]
  const { steps } = await policy.explain({
    subject,
    action: 'read',
    resource,
    params,
    request: { headers: request.headers },
  })
  response.json({ decisions, steps })
})

export function misuse(): void {
  // @ts-expect-error A guard has a policy or a sidecar, and not both.
  guard({ policy, sidecar: 'http://127.0.0.1:8181' })
}

const server = app.listen(0, '127.0.0.1', () => {
  console.log(`listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`)
})
