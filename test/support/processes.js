import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { findOpa } from '#dist/compile/opa/toolchain'
import { defer, tempFile, tempFolder } from './cleanup.js'
import { ADMIN_TOKEN, clientOf } from './client.js'
import { eventually, freePort, send } from './http.js'
import { ISSUER, KEY } from './provider.js'

export const projectPath = (path = '') => fileURLToPath(new URL(`../../${path}`, import.meta.url))
export const POSTERN = projectPath('dist/cli/main.js')

/** The `opa` that Postern itself compiles with. */
export const OPA = await findOpa({ opa: process.env.POSTERN_OPA })

/** Starts a process, which is ended afterwards. With `group`, so are the processes that it starts. */
export function launch(command, args, { env, input, group = false, ...options } = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(POSTERN_(?!OPA)|npm_(?!config_(registry|cache|userconfig)))/.test(name),
  )
  const child = spawn(command, args, { ...options, detached: group, env: { ...Object.fromEntries(inherited), ...env } })
  const running = { pid: child.pid, stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      running[name] = running[name].slice(-20_000_000) + text
    })
  }
  child.stdin.on('error', () => {}).end(input)
  running.exited = once(child, 'close').then(([code, signal]) => Object.assign(running, { code: code ?? signal }))
  running.stop = (signal = 'SIGKILL') => {
    if (running.code === undefined && child.pid) {
      try {
        process.kill(group ? -child.pid : child.pid, signal)
      } catch (error) {
        if (error.code !== 'ESRCH') throw error
      }
    }
    return running.exited
  }
  defer(() => running.stop().catch(() => {}))
  return running
}

export const run = (command, args, options) => launch(command, args, options).exited

export async function mustRun(command, args, options) {
  const result = await run(command, args, options)
  if (result.code !== 0)
    throw new Error(
      `${command} ${args.join(' ')} gave ${result.code}:\n${result.stdout.slice(-3000)}${result.stderr.slice(0, 3000)}`,
    )
  return result.stdout
}

export const postern = (args, options) => run(process.execPath, [POSTERN, ...args], options)

/** Waits until `check` holds, and fails with the process's output if it ends or takes too long. */
export async function ready(running, check, seconds = 30) {
  const outcome = await eventually(async () => running.code !== undefined || (await check()), seconds).catch(
    (error) => error,
  )
  if (running.code === undefined && !(outcome instanceof Error)) return outcome
  throw new Error(
    `not ready (${outcome.message ?? `exit ${running.code}`}):\n${running.stdout.slice(-3000)}${running.stderr.slice(-3000)}`,
  )
}

/**
 * `postern serve` as its own process, set up as `startSidecar` is. `before` is a command that runs it, such as `taskset`.
 * `main` is the script of another build.
 */
export async function servePostern(
  args = [],
  { state = tempFolder(), keys = [KEY], env, before = [], command = 'serve', main = POSTERN, ...options } = {},
) {
  const jwks = tempFile('keys.json', { keys: keys.map(({ jwk }) => jwk) })
  const usual = { POSTERN_ADDR: '127.0.0.1:0', POSTERN_STATE: state, POSTERN_ISSUER: ISSUER, POSTERN_JWKS: jwks }
  const [program, ...rest] = [...before, process.execPath, main, command, ...args]
  const running = launch(program, rest, { ...options, env: { ...usual, POSTERN_ADMIN_TOKEN: ADMIN_TOKEN, ...env } })
  const [, urls] = await ready(running, () => /"urls":(\[.*?\])/.exec(running.stderr))
  return Object.assign(running, clientOf(JSON.parse(urls)[0]), { state, urls: JSON.parse(urls) })
}

/** Stock OPA as a server. 0.70 and 1.x spell differently the flag that keeps them from calling home. */
export async function serveOpa(args, { opa = OPA, before = [], cwd } = {}) {
  const port = await freePort()
  const quiet = /Version: 0/.test(await mustRun(opa, ['version'])) ? '--disable-telemetry' : '--skip-version-check'
  const [program, ...rest] = [
    ...before,
    opa,
    'run',
    '--server',
    quiet,
    '--log-level=error',
    `--addr=127.0.0.1:${port}`,
    ...args,
  ]
  const running = launch(program, rest, { cwd })
  const url = `http://127.0.0.1:${port}`
  await ready(running, async () => (await send(url, 'GET', '/health')).status === 200)
  return Object.assign(running, clientOf(url))
}
