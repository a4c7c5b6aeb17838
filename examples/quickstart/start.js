// What `npm start` runs: `postern serve --dev` on policy.yaml with a throwaway state, and some requests to try.
import { execFileSync, spawn } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

const here = (name) => fileURLToPath(new URL(name, import.meta.url))
const postern = here('../../dist/cli/main.js')
const state = mkdtempSync(join(tmpdir(), 'postern-quickstart-'))
const tokenArguments = ['token', '--state', state, '--subject', 'u1', '--role', 'analyst', '--expires', '12h']
const token = execFileSync(process.execPath, [postern, ...tokenArguments], { encoding: 'utf8' }).trim()
const admin = process.env.POSTERN_ADMIN_TOKEN
  ? '$POSTERN_ADMIN_TOKEN'
  : JSON.parse(readFileSync(join(state, 'dev.json'), 'utf8')).admin_token

const serveArguments = ['serve', here('policy.yaml'), '--dev', '--watch', '--state', state, ...process.argv.slice(2)]
const sidecar = spawn(process.execPath, [postern, ...serveArguments], { stdio: ['ignore', 'pipe', 'inherit'] })
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => sidecar.kill(signal))
sidecar.on('exit', (code) => {
  rmSync(state, { recursive: true, force: true })
  process.exitCode = code ?? 1
})

let url
createInterface(sidecar.stdout).on('line', (line) => {
  console.log(line)
  url ??= /listening on (\S+)/.exec(line)?.[1]
  if (line.includes('make a token')) console.log(suggestions())
})

function suggestions() {
  const ask = (method, uri, bearer) =>
    `curl -i ${url}/v1/forward-auth -H 'X-Forwarded-Method: ${method}' -H 'X-Forwarded-Uri: ${uri}'` +
    (bearer ? ` -H 'Authorization: Bearer ${bearer}'` : '')
  return `
Paste these into another terminal. They ask what a proxy would ask.

# 200: an analyst reads a report
${ask('GET', '/reports/q1.csv', token)}

# 401: no token
${ask('GET', '/reports/q1.csv')}

# 403: an analyst writes a draft
${ask('PUT', '/reports/draft-q2.csv', token)}

# 201: upload a change that lets analysts write drafts; the line above then gives 200
curl -i -X PUT ${url}/v1/bundles/authz -H "Authorization: Bearer ${admin}" --data-binary '@${here('changed.yaml')}'

Ctrl-C stops the sidecar.`
}
