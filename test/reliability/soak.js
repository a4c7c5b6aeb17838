// npm run soak [-- SECONDS]: constant load, an upload every second and a new signing key every minute.
// It fails on any failed request, on any answer that its revision would not give, and on memory that keeps growing.
import { setTimeout as sleep } from 'node:timers/promises'
import { median, residentMiB } from '../bench/measure.js'
import { grants, keycloakToken, policyText } from '../bench/workload.js'
import { cleanUp } from '../support/cleanup.js'
import { servePostern } from '../support/processes.js'
import { makeKey, startProvider } from '../support/provider.js'

const seconds = Number(process.argv[2] ?? 600)
const end = Date.now() + seconds * 1000
const users = grants().slice(0, 200)
const provider = await startProvider([])
let tokens

/** As a provider rotates: the new key signs, the one before stays, and the one before that is withdrawn. */
function rotate() {
  const key = makeKey('RS256')
  const next = users.map(({ role }, index) => keycloakToken(role, index, key))
  provider.keys = [key, ...provider.keys.slice(0, 1)]
  tokens = next
}

rotate()
const sidecar = await servePostern(['--jwks', provider.jwks, '--log-level', 'info'])
/** Each revision leaves out one role's access. */
const excluded = new Map()
async function upload(count) {
  const role = `role${count % 100}`
  excluded.set(
    (await sidecar.publish(`${policyText().replace(`name: ${role}\n`, 'name: no-one\n')}# ${count}`)).id,
    role,
  )
}

const totals = { requests: 0, wrong: 0, uploads: 0, rotations: 0 }
const answers = new Map()
const memory = []
async function every(interval, work) {
  for (let next = Date.now() + interval; next < end; next += interval) await sleep(next - Date.now()).then(work)
}

async function client() {
  while (Date.now() < end) {
    const index = totals.requests++ % users.length
    const { role, service, team } = users[index]
    const { status, headers } = await sidecar.ask(`GET /${service}/${team}/${totals.requests}`, tokens[index])
    const key = `${headers['x-policy-revision']} ${role} ${status}`
    answers.set(key, (answers.get(key) ?? 0) + 1)
  }
}

try {
  await upload(0)
  await Promise.all([
    ...Array.from({ length: 8 }, client),
    every(1000, () => upload(++totals.uploads)),
    every(60_000, () => rotate(++totals.rotations)),
    every(1000, () => memory.push(residentMiB(sidecar.pid))),
  ])
} finally {
  await cleanUp()
}
for (const [key, count] of answers) {
  const [revision, role, status] = key.split(' ')
  if (!excluded.has(revision) || status !== (excluded.get(revision) === role ? '403' : '200')) totals.wrong += count
}
const fifths = [0, 1, 2, 3, 4].map((part) =>
  Math.round(median(memory.slice((part * memory.length) / 5, ((part + 1) * memory.length) / 5))),
)
console.log(JSON.stringify({ seconds, ...totals, residentMiBByFifth: fifths }))
process.exitCode = totals.wrong > 0 || fifths[4] > fifths[1] * 1.15 ? 1 : 0
