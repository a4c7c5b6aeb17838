import { setTimeout as sleep } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import type { JsonObject } from '../../lib/json.js'
import { createLogger } from '../../lib/logger.js'
import { getOutput } from '../../lib/output.js'
import { VERSION } from '../../lib/package-files.js'
import { resolveSettings, type Settings } from '../../settings/resolve.js'
import { type Sources, toSources } from '../../sidecar/sources.js'
import { type Sidecar, startSidecar } from '../../sidecar/start.js'
import { findStateFolder } from '../../store/location.js'
import { toOneLine } from '../output.js'

/** The log's reader gets this long to take its last lines. */
const LAST_LINES_MS = 1000

export async function run(paths: string[], flags: JsonObject): Promise<undefined> {
  const sources = toSources(paths)
  const settings = await resolveSettings(flags)
  await serve(sources, settings)
}

/** Serves until a signal, and then stops in order: wait, stop listening, drain, close the store. */
export async function serve(sources: Sources, settings: Settings): Promise<void> {
  // A decision leaves only short-lived garbage, so V8's young generation can stay small.
  // That saves 30 MiB, and keeps it in the CPU's cache.
  setFlagsFromString('--semi-space-growth-factor=1')
  const log = createLogger(settings.logLevel)
  const sidecar = await startSidecar(sources, settings, log)
  const firstSignal = waitForSignal()
  log.info({ urls: sidecar.urls, version: VERSION }, 'listening')
  if (sidecar.dev) getOutput('stdout').offer(`${formatDevBanner(sidecar, settings)}\n`)

  const signal = await firstSignal
  log.info({ signal }, 'stopping')
  // A proxy goes on sending for a while after an orchestrator has told the sidecar to stop.
  // A second signal cuts the wait short.
  await Promise.race([sleep(settings.shutdownWaitPeriod * 1000), waitForSignal()])
  await sidecar.close()
  log.info('stopped')
  await Promise.race([
    getOutput('stderr')
      .write('')
      .catch(() => {}),
    sleep(LAST_LINES_MS),
  ])
  // A call to a provider that never answers must not keep the process alive.
  process.exit(0)
}

function waitForSignal(): Promise<string> {
  return new Promise((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve(signal))
  })
}

function formatDevBanner({ urls, served, dev }: Sidecar, { adminToken, state }: Settings): string {
  const shownToken = adminToken === undefined ? dev?.adminToken : '(as set in POSTERN_ADMIN_TOKEN)'
  return [
    `Postern is listening on ${urls[0]} in dev mode. Do not use this mode in production.`,
    ...served.map(
      ({ policy_name, creator }) =>
        `  serving:      ${toOneLine(creator === 'file' ? policy_name : `${policy_name}, as published by ${creator}`)}`,
    ),
    `  admin token:  ${shownToken}`,
    `  signing key:  ${dev?.key.kid} in ${dev?.file}`,
    `  make a token: postern token --state ${findStateFolder(state)} --role ROLE`,
  ].join('\n')
}
